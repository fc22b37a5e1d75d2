//! The method table. `docs/api.md` says how to add to it.

mod account_channels;
mod account_currencies;
pub(crate) mod account_info;
mod account_lines;
mod account_nfts;
mod account_objects;
mod account_offers;
mod account_tx;
mod amm_info;
mod book_offers;
mod channel_claim;
mod consensus_info;
mod deposit_authorized;
mod diagnostics;
mod feature;
mod fee;
mod fetch;
mod gateway_balances;
mod get_aggregate_price;
mod keygen;
mod ledger;
mod ledger_data;
pub(crate) mod ledger_entry;
mod ledger_small;
mod log;
mod nft_offers;
mod noripple_check;
mod owner_info;
mod path_find;
mod peers;
mod server_definitions;
mod server_info;
mod sign;
mod simulate;
mod submit;
mod subscribe;
mod tx;
mod tx_history;
mod upkeep;
mod utility;
mod validators;
mod vault_info;

pub use self::feature::wanted_amendments;
pub(crate) use self::tx::MAX_SEARCHED_LEDGERS;
use crate::call::Call;
use crate::prelude::*;
use crate::submission::Offer;

pub(crate) struct Method {
    pub name: &'static str,
    pub handler: Handler,
    pub admin_only: bool,
    /// Refused while the node cannot follow the ledger.
    pub needs_current_ledger: bool,
    last_version: u32,
}

/// A handler may be started more than once for a request, so any effect comes after all its reads.
#[derive(Clone, Copy)]
pub(crate) enum Handler {
    /// Writes the members of the result.
    Answer(for<'a> fn(&'a Context<'a>, Params<'a>, &mut Writer<'_>) -> Result),
    /// Makes a transaction to submit.
    Offer(for<'a> fn(&'a Context<'a>, Params<'a>) -> Result<Offer>),
    /// Asks for the open ledger to be closed, perhaps at a given time.
    Close(for<'a> fn(&'a Context<'a>, Params<'a>) -> Result<Option<u32>>),
}

/// For a function of `(&Context, impl Input, &mut Writer)`.
macro_rules! answer {
    ($function:path) => {
        Handler::Answer(|cx, params, w| $function(cx, Input::parse(cx, params)?, w))
    };
}

/// In the order of their names.
static METHODS: &[Method] = &[
    Method::new("account_channels", answer!(account_channels::answer)),
    Method::new("account_currencies", answer!(account_currencies::answer)),
    Method::new("account_info", answer!(account_info::answer)),
    Method::new("account_lines", answer!(account_lines::answer)),
    Method::new("account_nfts", answer!(account_nfts::answer)),
    Method::new("account_objects", answer!(account_objects::answer)),
    Method::new("account_offers", answer!(account_offers::answer)),
    Method::new("account_tx", answer!(account_tx::answer)),
    Method::new("amm_info", answer!(amm_info::answer)),
    Method::new("blacklist", answer!(diagnostics::blacklist)).admin(),
    Method::new("book_changes", answer!(ledger_small::book_changes)),
    Method::new("book_offers", answer!(book_offers::answer)),
    Method::new("can_delete", answer!(upkeep::can_delete)).admin(),
    Method::new("channel_authorize", answer!(channel_claim::authorize)),
    Method::new("channel_verify", answer!(channel_claim::verify)),
    Method::new("connect", answer!(peers::connect)).admin(),
    Method::new("consensus_info", answer!(consensus_info::answer)).admin(),
    Method::new("deposit_authorized", answer!(deposit_authorized::answer)),
    Method::new("feature", answer!(feature::answer)),
    Method::new("fee", answer!(fee::answer)).needing_current_ledger(),
    Method::new("fetch_info", answer!(fetch::info)).admin(),
    Method::new("gateway_balances", answer!(gateway_balances::answer)),
    Method::new("get_aggregate_price", answer!(get_aggregate_price::answer)),
    Method::new("get_counts", answer!(diagnostics::counts)).admin(),
    Method::new("ledger", answer!(ledger::answer)),
    Method::new("ledger_accept", Handler::Close(ledger_small::accept)).admin().needing_current_ledger(),
    Method::new("ledger_cleaner", answer!(upkeep::clean)).admin().needing_current_ledger(),
    Method::new("ledger_closed", answer!(ledger_small::closed)).needing_current_ledger(),
    Method::new("ledger_current", answer!(ledger_small::current)).needing_current_ledger(),
    Method::new("ledger_data", answer!(ledger_data::answer)),
    Method::new("ledger_entry", answer!(ledger_entry::answer)),
    Method::new("ledger_finality", answer!(crate::proofs::finality::answer)),
    Method::new("ledger_header", answer!(ledger_small::header)).until_version(1),
    Method::new("ledger_request", answer!(fetch::request)).admin(),
    Method::new("log_level", answer!(log::level)).admin(),
    Method::new("logrotate", answer!(log::rotate)).admin(),
    Method::new("manifest", answer!(validators::manifest)),
    Method::new("nft_buy_offers", answer!(nft_offers::buy)),
    Method::new("nft_sell_offers", answer!(nft_offers::sell)),
    Method::new("noripple_check", answer!(noripple_check::answer)),
    Method::new("owner_info", answer!(owner_info::answer)).needing_current_ledger(),
    Method::new("path_find", answer!(path_find::ongoing)).needing_current_ledger(),
    Method::new("peer_reservations_add", answer!(peers::reserve)).admin(),
    Method::new("peer_reservations_del", answer!(peers::unreserve)).admin(),
    Method::new("peer_reservations_list", answer!(peers::reservations)).admin(),
    Method::new("peers", answer!(peers::peers)).admin(),
    Method::new("ping", answer!(utility::ping)),
    Method::new("print", answer!(diagnostics::print)).admin(),
    Method::new("random", answer!(utility::random)),
    Method::new("ripple_path_find", answer!(path_find::once)),
    Method::new("server_definitions", answer!(server_definitions::answer)),
    Method::new("server_info", answer!(server_info::info)),
    Method::new("server_state", answer!(server_info::state)),
    Method::new("sign", answer!(sign::answer)),
    Method::new("sign_for", answer!(sign::answer_for)),
    Method::new("simulate", answer!(simulate::answer)).needing_current_ledger(),
    Method::new("stop", answer!(utility::stop)).admin(),
    Method::new("submit", Handler::Offer(submit::offer)).needing_current_ledger(),
    Method::new("submit_multisigned", Handler::Offer(submit::multisigned)).needing_current_ledger(),
    Method::new("subscribe", answer!(subscribe::subscribe)),
    Method::new("transaction_entry", answer!(tx::entry)),
    Method::new("tx", answer!(tx::answer)).needing_current_ledger(),
    Method::new("tx_history", answer!(tx_history::answer)).until_version(1),
    Method::new("tx_reduce_relay", answer!(peers::tx_reduce_relay)),
    Method::new("unl_list", answer!(validators::unl)).admin(),
    Method::new("unsubscribe", answer!(subscribe::unsubscribe)),
    Method::new("validation_create", answer!(keygen::validator)).admin(),
    Method::new("validator_info", answer!(validators::info)).admin(),
    Method::new("validator_list_sites", answer!(validators::sites)).admin(),
    Method::new("validators", answer!(validators::all)).admin(),
    Method::new("vault_info", answer!(vault_info::answer)),
    Method::new("version", answer!(utility::version)),
    Method::new("wallet_propose", answer!(keygen::wallet)).admin(),
];

impl Method {
    const fn new(name: &'static str, handler: Handler) -> Self {
        Self { name, handler, admin_only: false, needs_current_ledger: false, last_version: u32::MAX }
    }

    const fn admin(self) -> Self {
        Self { admin_only: true, ..self }
    }

    const fn needing_current_ledger(self) -> Self {
        Self { needs_current_ledger: true, ..self }
    }

    const fn until_version(self, last_version: u32) -> Self {
        Self { last_version, ..self }
    }
}

pub fn method_names() -> impl Iterator<Item = &'static str> {
    METHODS.iter().map(|method| method.name)
}

pub(crate) fn find(name: &str, version: u32) -> Result<&'static Method> {
    let method = METHODS.iter().find(|method| method.name == name && version <= method.last_version);
    method.ok_or_else(|| Code::UnknownCmd.into())
}

/// What metrics and spans call any name that is no method.
const UNKNOWN: &str = "unknown";
const _: () = assert!(METHODS.len() < millrace_telemetry::MAX_METHODS);

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    method_names().chain([UNKNOWN])
}

/// A method's place among [`names`], and its name.
pub(crate) fn identify(method: Option<&'static Method>) -> (usize, &'static str) {
    let known = method.and_then(|method| Some((METHODS.element_offset(method)?, method.name)));
    known.unwrap_or((METHODS.len(), UNKNOWN))
}

/// Such a call reads nothing from the ledger, so it need not wait for the submission before it.
pub(crate) fn is_signed_submit(call: &Call) -> bool {
    call.method.as_ref().is_ok_and(|method| method.name == "submit") && call.params.get("tx_blob").is_some()
}
