//! The methods that take positional arguments.

use serde_json::{Value, json};

use crate::arguments::{self as read, Params};
use crate::fault::{Fault, Kind};

const API_VERSION: u32 = 1;
/// This client cannot call them.
pub const WEBSOCKET_METHODS: [&str; 3] = ["path_find", "subscribe", "unsubscribe"];
const ANY: usize = usize::MAX;

/// A name, the fewest and the most arguments, how they are written, and what reads them. A reader may
/// count on the fewest being there.
type Command = (&'static str, usize, usize, &'static str, fn(&[String]) -> Params);

#[rustfmt::skip]
const COMMANDS: &[Command] = &[
    ("account_channels", 1, 3, "ACCOUNT [DESTINATION|\"\" [LEDGER]]", |a| read::two_accounts(a, "destination_account")),
    ("account_currencies", 1, 3, "ACCOUNT [LEDGER]", read::account),
    ("account_info", 1, 3, "ACCOUNT [LEDGER]", read::account),
    ("account_lines", 1, 5, "ACCOUNT [PEER|\"\" [LEDGER]]", |a| read::two_accounts(a, "peer")),
    ("account_nfts", 1, 5, "ACCOUNT [LEDGER]", read::account),
    ("account_objects", 1, 5, "ACCOUNT [LEDGER]", read::account),
    ("account_offers", 1, 4, "ACCOUNT [LEDGER]", read::account),
    ("account_tx", 1, 8, "ACCOUNT [LEDGER | MIN MAX [LIMIT]] [binary]", read::account_tx),
    ("amm_info", 1, 2, "(write `json amm_info PARAMS`)", read::unread),
    ("book_changes", 1, 1, "LEDGER", read::ledger),
    ("book_offers", 2, 7, "PAYS GETS [TAKER [LEDGER [LIMIT [PROOF [MARKER]]]]]", read::book_offers),
    ("can_delete", 0, 1, "[LEDGER|now|always|never]", read::can_delete),
    ("channel_authorize", 3, 4, "SECRET [KEY_TYPE] CHANNEL DROPS", read::channel_authorize),
    ("channel_verify", 4, 4, "PUBLIC_KEY CHANNEL DROPS SIGNATURE", read::channel_verify),
    ("connect", 1, 2, "IP [PORT]", read::connect),
    ("consensus_info", 0, 0, "", read::unread),
    ("deposit_authorized", 2, 11, "SOURCE DESTINATION [LEDGER [CREDENTIAL...]]", read::deposit_authorized),
    ("feature", 0, 2, "[AMENDMENT [accept|reject]]", read::feature),
    ("fetch_info", 0, 1, "[clear]", read::switches),
    ("gateway_balances", 1, ANY, "[LEDGER] ISSUER [HOT_WALLET...]", read::gateway_balances),
    ("get_counts", 0, 1, "[MIN_COUNT]", |a| read::count(a, "min_count")),
    ("internal", 1, ANY, "COMMAND [ARGUMENT...]", |a| Ok(json!({ "internal_command": a[0], "params": a[1..] }))),
    ("json", 2, 2, "METHOD PARAMS", read::json),
    ("json2", 1, 1, "REQUEST|[REQUEST,...]", read::json2),
    ("ledger", 0, 2, "[LEDGER [tx|full]]", read::ledger),
    ("ledger_accept", 0, 0, "", read::unread),
    ("ledger_closed", 0, 0, "", read::unread),
    ("ledger_current", 0, 0, "", read::unread),
    ("ledger_entry", 1, 2, "KEY [LEDGER]", |a| Ok(read::at_ledger(json!({ "index": a[0] }), a.get(1)))),
    ("ledger_finality", 0, 1, "[LEDGER]", |a| Ok(read::at_ledger(json!({}), a.first()))),
    ("ledger_header", 1, 1, "LEDGER", read::ledger),
    ("ledger_request", 1, 1, "LEDGER", read::ledger),
    ("log_level", 0, 2, "[[PARTITION] SEVERITY]", |a| read::named(a, &["partition", "severity"][2 - a.len()..])),
    ("logrotate", 0, 0, "", read::unread),
    ("manifest", 1, 1, "PUBLIC_KEY", read::manifest),
    ("owner_info", 1, 3, "ACCOUNT [LEDGER]", read::account),
    ("peer_reservations_add", 1, 2, "PUBLIC_KEY [DESCRIPTION]", |a| read::named(a, &["public_key", "description"])),
    ("peer_reservations_del", 1, 1, "PUBLIC_KEY", |a| read::named(a, &["public_key"])),
    ("peer_reservations_list", 0, 0, "", read::unread),
    ("peers", 0, 0, "", read::unread),
    ("ping", 0, 0, "", read::unread),
    ("print", 0, 1, "[NAME]", read::unread),
    ("random", 0, 0, "", read::unread),
    ("ripple_path_find", 1, 2, "PARAMS [LEDGER]", |a| Ok(read::at_ledger(read::object(&a[0])?, a.get(1)))),
    ("server_definitions", 0, 1, "[HASH]", |a| read::named(a, &["hash"])),
    ("server_info", 0, 1, "[counters]", read::counters),
    ("server_state", 0, 1, "[counters]", read::counters),
    ("sign", 2, 4, "SECRET TX_JSON [offline] [SIGNATURE_FIELD]", read::sign),
    ("sign_for", 3, 4, "ACCOUNT SECRET TX_JSON [offline]", read::sign_for),
    ("simulate", 1, 2, "TX_BLOB|TX_JSON [binary]", read::simulate),
    ("stop", 0, 0, "", read::unread),
    ("submit", 1, 4, "TX_BLOB | SECRET TX_JSON [offline] [SIGNATURE_FIELD]", read::sign),
    ("submit_multisigned", 1, 1, "TX_JSON", |a| Ok(json!({ "tx_json": read::parse_json(&a[0])? }))),
    ("transaction_entry", 2, 2, "HASH LEDGER", read::transaction_entry),
    ("tx", 1, 4, "HASH|CTID [binary] [MIN_LEDGER MAX_LEDGER]", read::tx),
    ("tx_history", 1, 1, "START", |a| read::count(a, "start")),
    ("unl_list", 0, 0, "", read::unread),
    ("validation_create", 0, 1, "[SECRET]", |a| read::named(a, &["secret"])),
    ("validator_info", 0, 0, "", read::unread),
    ("vault_info", 1, 2, "VAULT [LEDGER]", read::vault_info),
    ("version", 0, 0, "", read::unread),
    ("wallet_propose", 0, 1, "[PASSPHRASE]", |a| read::named(a, &["passphrase"])),
];

pub fn method_names() -> impl Iterator<Item = &'static str> {
    COMMANDS.iter().map(|(name, ..)| *name)
}

/// The methods and their arguments, one a line, for `--help`.
pub fn usage() -> String {
    let lines = COMMANDS.iter().map(|(name, _, _, arguments, _)| format!("  {name} {arguments}"));
    lines.map(|line| line.trim_end().to_owned() + "\n").collect()
}

/// The parameters for a method: an object, or an array of them for a batch.
pub(crate) fn request(method: &str, arguments: &[String]) -> Result<Value, Fault> {
    let mut request = match COMMANDS.iter().find(|(name, ..)| *name == method) {
        Some((_, fewest, most, _, read)) if (*fewest..=*most).contains(&arguments.len()) => read(arguments)?,
        Some((_, _, _, usage, _)) => {
            return Err(Kind::BadSyntax.because(format!("usage: millrace {method} {usage}").trim_end()));
        }
        None if method.is_empty() => return Err(Kind::BadSyntax.because("name a method")),
        None if WEBSOCKET_METHODS.contains(&method) => {
            return Err(Kind::NoEvents.because(format!("{method} needs a WebSocket client")));
        }
        None => read::unread(arguments)?,
    };
    let requests = match &mut request {
        Value::Array(batch) => batch.as_mut_slice(),
        one => std::slice::from_mut(one),
    };
    for params in requests.iter_mut().filter_map(Value::as_object_mut) {
        params.entry("api_version").or_insert(API_VERSION.into());
    }
    Ok(request)
}
