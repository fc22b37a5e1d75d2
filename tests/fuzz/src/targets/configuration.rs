//! The configuration file, the validators file beside it, and the client's command lines.

use std::fs;

use millrace_config::{Config, Mode, load};

use crate::{Recordings, Target};

const SAMPLE: &str = include_str!("../../../../net/config/tests/configuration/sample.cfg");
const MANUAL: &str = include_str!("../../../../docs/configuration.md");

pub fn files(_: &Recordings) -> Target {
    // Every name that the manual quotes, as a section or as a key of the section named last.
    let (mut seeds, mut section) = (vec![SAMPLE.to_owned()], "[server]");
    for name in MANUAL.split('`').skip(1).step_by(2) {
        match name.split_inclusive(']').next().filter(|name| name.starts_with('[')) {
            Some(named) => section = named,
            None => seeds.push(format!("{section}\n{name} = 1\n")),
        }
        seeds.push(format!("{section}\n1\n"));
    }
    let folder = tempfile::tempdir().unwrap();
    Target::new(seeds.into_iter().map(String::into_bytes), move |input| {
        // So that no path that it names leaves the folder.
        let input: Vec<_> = input.iter().map(|&byte| if byte == b'/' { b'_' } else { byte }).collect();
        let (main, validators) =
            input.split_at(input.iter().position(|&byte| byte == 1).unwrap_or(input.len()));
        let file = folder.path().join("xrpld.cfg");
        fs::write(&file, main).unwrap();
        fs::write(folder.path().join("validators.txt"), validators.get(1..).unwrap_or_default()).unwrap();
        let reports = [Mode::Standalone, Mode::Network].map(|mode| load(&file, mode));
        reports.iter().for_each(|report| drop(report.to_string()));
        !reports[0].has_errors()
    })
}

/// A method and its arguments, one a line. With no port to call, the client stops once it has read them.
pub fn commands(_: &Recordings) -> Target {
    const ARGUMENTS: [&str; 3] = [
        "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh\nvalidated",
        "XRP\nUSD/rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh\n1\n-1",
        r#"{"method":"ping","jsonrpc":"2.0","ripplerpc":"2.0","id":1,"params":[{}]}"#,
    ];
    let seeds =
        millrace_client::method_names().flat_map(|name| ARGUMENTS.map(|words| format!("{name}\n{words}")));
    let config = Config { ports: Vec::new(), ..Config::default() };
    Target::new(seeds.map(String::into_bytes), move |input| {
        let words: Vec<_> = String::from_utf8_lossy(input).split('\n').map(str::to_owned).collect();
        let outcome = millrace_client::run(&words, &config, None);
        outcome.output.contains("no port")
    })
}
