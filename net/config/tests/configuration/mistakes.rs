use crate::check;

#[test]
fn every_problem_is_reported_at_once_in_the_order_of_the_file() {
    let checked = check("[node_size]\nenormous\n[sqlite]\npage_size = 4096\n[network_id]\nmoon");
    assert!(checked.report.has_errors());
    assert_eq!(
        checked.text(),
        "./node.cfg:2: error: [node_size] cannot be `enormous`; write tiny, small, medium, large or huge, or use \
         [memory_budget]\n\
         ./node.cfg:3: notice: [sqlite] has no effect: Millrace keeps its indexes in its own store\n\
         ./node.cfg:6: error: [network_id] cannot be `moon`; write `main`, `testnet`, `devnet` or the network's \
         number\n\
         2 errors, 1 notice\n"
    );
}

#[test]
fn a_wrong_value_names_its_line_and_the_fix() {
    for (section, line, fix) in [
        ("memory_budget", "4", "at least 64 MB"),
        ("memory_budget", "4 gallons", "1.5 GB"),
        ("ledger_history", "-1", "`full`"),
        ("signing_support", "maybe", "`true` or `false`"),
        ("manual_clock", "1", "--standalone"),
        ("auto_close", "3", "--standalone"),
        ("workers", "0", "1 to 1024"),
        ("server_domain", "https://example.com", "bare domain"),
        ("database_path", "\"/var/db\"", "without quotes"),
        ("rpc_startup", "{command: stop}", "not valid JSON"),
        ("rpc_startup", "{}", "no `command`"),
        ("features", "Clawbak", "did you mean `Clawback`"),
        ("amendments", "1234 Short", "64 hex digits"),
        ("amendment_majority_time", "14 minutes", "`15 minutes`"),
        ("voting", "reference_fee = 1,000", "whole number"),
        ("voting", "reference_fee 10", "`key = value`"),
        ("node_db", "type = Postgres", "`NuDB`"),
        ("node_db", "online_delete = 100", "at least 256"),
        ("transaction_queue", "maximum_txn_in_ledger = 50", "minimum_txn_in_ledger_standalone"),
        ("ips", "example.com 99999", "a port"),
        ("peers_in_max", "10", "set both"),
        ("network_quorum", "22", "[peers_max]"),
        ("validator_list_keys", "ED12", "66 hex digits"),
        ("validator_list_threshold", "1", "at most 0"),
    ] {
        check(&format!("[{section}]\n{line}")).says(&[("2: error", fix)]);
    }
}

#[test]
fn a_broken_heading_is_an_error() {
    check("[node_size\nsmall").says(&[("1: error", "`]`")]);
    check("[node_size] small").says(&[("1: error", "line of its own")]);
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    check("[ledger_histroy]\nfull\n[node_db]\nonline_delet = 300").says(&[
        ("1: notice", "did you mean [ledger_history]"),
        ("4: notice", "did you mean `online_delete`"),
    ]);
}

#[test]
fn a_repeated_setting_never_wins_silently() {
    check("[node_size]\nsmall\n[node_size]\nhuge").says(&[("4: error", "node.cfg:2")]);
    let checked = check("[voting]\nowner_reserve = 1\nowner_reserve = 2");
    assert_eq!(checked.says(&[("2: notice", "node.cfg:3")]).config().fees.owner_reserve_drops, 2);
}

#[test]
fn pruning_may_not_undo_the_history_that_is_fetched() {
    check("[node_db]\nonline_delete = 512\n[ledger_history]\nfull").says(&[("2: error", "[ledger_history]")]);
}

#[test]
fn messages_hold_no_secrets_and_no_control_characters() {
    let checked = check(
        "[node_seed]\nhunter2\n[validator_token]\nhunter2\n[validators]\nhunter2\n[server]\npassword hunter2\n\
         [rpc_startup]\n{\"secret\": hunter2}\n[node_size]\n\x1b[2J",
    );
    assert_eq!(checked.report.problems().len(), 6);
    assert!(!checked.text().contains("hunter2") && !checked.text().contains('\x1b'));
}

#[test]
fn a_flood_of_notices_hides_no_error() {
    let checked = check(&("stray\n".repeat(5000) + "[node_size]\nenormous"));
    assert!(checked.report.has_errors() && checked.report.problems().len() < 500);
}
