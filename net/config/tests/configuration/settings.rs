use std::path::Path;
use std::time::Duration;

use millrace_config::{Config, History, NodeSize};
use millrace_protocol::Amendment;

use crate::{SAMPLE, check, standalone, whole};

#[test]
fn with_no_file_the_node_serves_this_machine_and_closes_ledgers() {
    let config = Config::default();
    let ports: Vec<_> =
        config.ports.iter().map(|port| format!("{} {}", port.address, port.protocols)).collect();
    assert_eq!(ports, ["127.0.0.1:5005 http", "127.0.0.1:6006 ws"]);
    assert!(config.mainnet_amendments && config.auto_close.is_some());
}

#[test]
fn with_a_file_ledgers_close_on_request_unless_it_says_otherwise() {
    let config = standalone("[manual_clock]\n1").says(&[]).config();
    assert!(config.manual_clock && !config.mainnet_amendments && config.auto_close.is_none());
    assert_eq!(standalone("[auto_close]\n2").config().auto_close, Some(Duration::from_secs(2)));
}

#[test]
fn the_sample_means_what_it_says() {
    let config = whole(SAMPLE).config();
    assert_eq!((config.network_id, config.memory_budget_bytes), (1, 4 << 30));
    assert_eq!((config.storage.history, config.storage.online_delete), (History::Ledgers(1000), Some(2000)));
    assert_eq!(config.features, [Amendment::AMM, Amendment::Clawback]);
    assert_eq!(config.rpc_startup[0]["severity"], "warning");
}

#[test]
fn the_store_has_a_folder_of_its_own() {
    let path = |sections| check(sections).config().storage.path;
    assert_eq!(
        path("[node_db]\npath = /fast/nudb\n[database_path]\n/slow"),
        Path::new("/fast/nudb/millrace")
    );
    assert_eq!(path("[database_path]\n/slow"), Path::new("/slow/millrace"));
    let checked = check("[debug_logfile]\ndebug.log");
    assert_eq!(checked.config().storage.path, Path::new(&checked.folder).join("db/millrace"));
    assert_eq!(checked.config().debug_logfile, Some(Path::new(&checked.folder).join("debug.log")));
}

#[test]
fn only_the_memory_backend_changes_the_store() {
    assert!(standalone("[node_db]\ntype = Memory").says(&[]).config().storage.in_memory);
    assert!(
        !standalone("[node_db]\ntype = NuDB").says(&[("2: notice", "own store")]).config().storage.in_memory
    );
}

#[test]
fn a_memory_budget_overrides_the_node_size() {
    let budget_mb = |sections: &str| standalone(sections).config().memory_budget_bytes >> 20;
    assert_eq!(
        [budget_mb(""), budget_mb("[node_size]\nHuge"), budget_mb("[node_size]\n1")],
        [512, 8192, 1024]
    );
    for size in ["1610612736", "1536MB", "1.5 gb", "1.5GiB"] {
        assert_eq!(budget_mb(&format!("[node_size]\nhuge\n[memory_budget]\n{size}")), 1536);
    }
    assert_eq!(check("").config().node_size, NodeSize::Medium);
}

#[test]
fn a_standalone_node_may_prune_closely() {
    let config =
        standalone("[node_db]\nonline_delete = 8\nadvisory_delete = 1\n[ledger_history]\nfull").config();
    assert_eq!((config.storage.online_delete, config.storage.advisory_delete), (Some(8), true));
}

#[test]
fn features_that_change_nothing_are_pointed_out() {
    let checked = check("[features]\nEscrow\nPayChan\nChecks\nBatch\nAMM");
    let features =
        checked.says(&[("2: notice", "and 2 more"), ("5: notice", "not support")]).config().features;
    assert!(features.contains(&Amendment::AMM) && !features.contains(&Amendment::Batch));
}

#[test]
fn a_veto_outranks_a_vote_and_may_name_a_future_amendment() {
    let (amm, future) = (Amendment::AMM.id().to_hex(), "AB".repeat(32));
    let checked = check(&format!("[amendments]\n{amm} AMM\nDID\n[veto_amendments]\namm\n{future} Future"));
    let config = checked.says(&[("2: notice", "veto holds")]).config();
    assert_eq!(config.amendments.iter().map(|vote| vote.id).collect::<Vec<_>>(), [Amendment::DID.id()]);
    assert_eq!(config.veto_amendments.iter().map(|vote| &*vote.name).collect::<Vec<_>>(), ["AMM", "Future"]);
    check(&format!("[veto_amendments]\n{future} AMM")).says(&[("2: notice", &amm)]);
    assert_eq!(check("[amendment_majority_time]\n2 Hours").config().amendment_majority_time.as_secs(), 7200);
}

#[test]
fn the_default_fee_overrides_the_vote() {
    let checked = check("[voting]\nreference_fee = 200\naccount_reserve = 5\n[fee_default]\n12");
    let fees = checked.says(&[("2: notice", "[fee_default]")]).config().fees;
    assert_eq!(
        (fees.reference_fee_drops, fees.account_reserve_drops, fees.owner_reserve_drops),
        (12, 5, 2_000_000)
    );
}

#[test]
fn the_queue_takes_its_limits_and_caps_its_percentages() {
    let checked = check(
        "[transaction_queue]\nslow_consensus_decrease_percent = 150\nminimum_txn_in_ledger_standalone = 3\n\
         maximum_txn_in_ledger = 40",
    );
    let queue = checked.says(&[("2: notice", "taken as 100")]).config().transaction_queue;
    assert_eq!([true, false].map(|alone| queue.settings(alone).minimum_txn_in_ledger), [3, 32]);
    let queue = queue.settings(false);
    assert_eq!(queue.slow_consensus_decrease_percent, 100);
    assert_eq!((queue.maximum_txn_in_ledger, queue.ledgers_in_queue), (Some(40), 20));
}

#[test]
fn peers_are_written_in_several_ways() {
    let peers =
        check("[ips]\na.example 1\na.example:2\na.example\n[::1]:3\n::1 4\n::1").config().peers.bootstrap;
    let peers: Vec<_> = peers.iter().map(|peer| (&*peer.host, peer.port.unwrap_or(0))).collect();
    assert_eq!(
        peers,
        [("a.example", 1), ("a.example", 2), ("a.example", 0), ("::1", 3), ("::1", 4), ("::1", 0)]
    );
}

#[test]
fn relaying_and_the_peer_ports_pages_take_xrplds_settings() {
    let text = "[overlay]\nverify_endpoints = 0\nip_limit = 3\n[reduce_relay]\nvp_enable = 1\n\
                [relay_validations]\ndrop_untrusted\n[crawl]\n1\ncounts = 1\nunl = 0\n[vl]\nenabled = 0";
    let peers = check(text).config().peers;
    assert_eq!(
        (peers.learn_private_addresses, peers.per_address_max, peers.squelch_sources),
        (true, Some(3), Some(5))
    );
    assert_eq!(peers.untrusted_validations, Some(millrace_config::Untrusted::Drop));
    assert!(peers.pages.server && peers.pages.counts && !peers.pages.unl && !peers.pages.validator_lists);
    assert!(!check("[crawl]\n0").config().peers.pages.overlay);
}
