//! The method table, held against the manual.

use std::collections::BTreeSet;

use millrace_api::method_names;

use crate::server::*;

/// The methods in a column of the first table.
fn listed(column: usize) -> BTreeSet<&'static str> {
    let lines = include_str!("../../../../docs/api.md").lines();
    let rows = lines.skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
    let cells = rows.filter_map(|row| row.split('|').nth(column));
    cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).filter(|name| !name.starts_with('[')).collect()
}

#[test]
fn the_methods_stand_in_the_order_of_their_names_and_each_once() {
    assert!(method_names().is_sorted_by(|one, next| one < next));
}

#[test]
fn the_manual_lists_every_method_under_its_role() {
    let server = Server::new();
    let is_open = |name: &&str| post_json(server.public, &json!({"method": name})).0 != 403;
    let (open, guarded): (BTreeSet<_>, BTreeSet<_>) = method_names().partition(is_open);
    assert_eq!((open, guarded), (listed(2), listed(3)));
}
