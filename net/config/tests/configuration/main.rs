mod encodings;
mod history_shards;
mod mistakes;
mod monitoring;
mod ports;
mod settings;
mod validators;

use std::fs;

use millrace_config::{Config, Mode, Report, load};

const SAMPLE: &str = include_str!("sample.cfg");

/// Goes after a test's own lines, which so keep their numbers.
const ONE_PORT: &str = "\n[server]\nrpc\n[rpc]\nip = 127.0.0.1\nport = 5005\nprotocol = http\n";

/// A report whose text calls the temporary folder `.`.
struct Checked {
    report: Report,
    folder: String,
}

impl Checked {
    /// Loads the first of the files.
    fn files(mode: Mode, files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        for (name, bytes) in files {
            fs::write(folder.path().join(name), bytes).unwrap();
        }
        Self {
            report: load(&folder.path().join(files[0].0), mode),
            folder: folder.path().display().to_string(),
        }
    }

    fn text(&self) -> String {
        self.report.to_string().replace(&self.folder, ".")
    }

    #[track_caller]
    fn config(&self) -> Config {
        self.report.clone().into_result().unwrap_or_else(|report| panic!("{report}")).0
    }

    /// Asserts that there is one problem for each pair of a start and a phrase, and no other.
    #[track_caller]
    fn says(&self, expected: &[(&str, &str)]) -> &Self {
        let text = self.text();
        assert_eq!(self.report.problems().len(), expected.len(), "{text}");
        for (line, (start, phrase)) in text.lines().zip(expected) {
            let line = line.trim_start_matches("./").trim_start_matches("node.cfg:");
            assert!(
                line.starts_with(start) && line.contains(phrase),
                "expected {start} … {phrase} in\n{text}"
            );
        }
        self
    }
}

fn whole(text: &str) -> Checked {
    Checked::files(Mode::Network, &[("node.cfg", text.as_bytes())])
}

fn check(sections: &str) -> Checked {
    whole(&format!("{sections}{ONE_PORT}"))
}

fn standalone(sections: &str) -> Checked {
    Checked::files(Mode::Standalone, &[("node.cfg", format!("{sections}{ONE_PORT}").as_bytes())])
}
