//! The benchmarks that need no node still run.

use std::process::Command;

#[test]
fn history_cost_measures_every_kind_of_read() {
    let small = ["--shards=1", "--ledgers-per-shard=4", "--per-ledger=2", "--accounts=4", "--reads=2"];
    let run =
        Command::new(env!("CARGO_BIN_EXE_millrace-perf")).arg("history-cost").args(small).output().unwrap();
    assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    let table = String::from_utf8(run.stdout).unwrap();
    assert!(table.starts_with("4 ledgers, then 40,") && table.contains("missing ID"), "{table}");
}
