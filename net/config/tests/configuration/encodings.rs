use millrace_config::{Config, Mode, load};

use crate::{Checked, SAMPLE, check};

fn from_bytes(bytes: &[u8]) -> Checked {
    Checked::files(Mode::Network, &[("node.cfg", bytes)])
}

#[track_caller]
fn assert_reads_as_sample(bytes: impl AsRef<[u8]>) {
    let settings = |bytes| format!("{:?}", Config { file: None, ..from_bytes(bytes).says(&[]).config() });
    assert_eq!(settings(bytes.as_ref()), settings(SAMPLE.as_bytes()));
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    assert_reads_as_sample(format!("\u{FEFF}{SAMPLE}"));
    assert_reads_as_sample(SAMPLE.replace('\n', "\r"));
    assert_reads_as_sample(SAMPLE.trim_end());
    let windows = SAMPLE.replace('\n', "\r\n");
    assert_reads_as_sample(&windows);
    for text in [format!("\u{FEFF}{windows}"), windows] {
        assert_reads_as_sample(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_reads_as_sample(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_typed() {
    assert_reads_as_sample(SAMPLE.replace(' ', "\t").replace('\n', "\t\n\t"));
    assert_reads_as_sample(SAMPLE.replace(" = ", "=").replace("http,", "http , "));
    assert_reads_as_sample(SAMPLE.replace('\n', "  # why = [this]\n"));
    let upper = ["server", "port", "protocol", "http", "node_db", "path", "testnet", "Clawback", "admin"];
    assert_reads_as_sample(
        upper.iter().fold(SAMPLE.to_owned(), |text, word| text.replace(word, &word.to_uppercase())),
    );
}

#[test]
fn a_legacy_code_page_may_appear_in_comments_but_not_in_values() {
    assert_reads_as_sample([b"# Jos\xE9's node\n", SAMPLE.as_bytes()].concat());
    from_bytes(&[b"[debug_logfile]\n/home/jos\xE9/log\n", SAMPLE.as_bytes()].concat())
        .says(&[("2: error", "UTF-8")]);
}

#[test]
fn a_hash_in_a_value_is_escaped_or_pointed_out() {
    let logfile = |checked: &Checked| checked.config().debug_logfile.unwrap().display().to_string();
    assert_eq!(logfile(check("[debug_logfile]\n/log/node\\#1").says(&[])), "/log/node#1");
    assert_eq!(logfile(check("[debug_logfile]\n/log/node#1").says(&[("2: notice", "\\#")])), "/log/node");
}

#[test]
fn what_is_not_a_configuration_file_is_refused() {
    from_bytes(b"\x7FELF\0\0\0\x01").says(&[(" error", "not UTF-8 or UTF-16")]);
    from_bytes(&vec![b'#'; 5 << 20]).says(&[(" error", "larger than 4 MB")]);
    from_bytes(b"").says(&[(" error", "no [server]")]);
    let folder = tempfile::tempdir().unwrap();
    assert!(load(&folder.path().join("absent.cfg"), Mode::Network).to_string().contains("absent.cfg: error"));
}

#[test]
fn a_file_cut_short_anywhere_gives_a_report() {
    for length in 0..SAMPLE.len() {
        assert!(from_bytes(&SAMPLE.as_bytes()[..length]).text().contains("error"));
    }
}
