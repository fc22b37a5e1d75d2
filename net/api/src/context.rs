//! What a method can see.

use std::cell::Cell;
use std::sync::Arc;

use millrace_config::Config;
use millrace_storage::Fault;

use crate::access::{Caller, Role};
use crate::call::Call;
use crate::ledgers::Ledgers;
use crate::meter::Cost;
use crate::streams::Subscriber;
use crate::{Api, Code, Node, Result};

pub(crate) struct Context<'a> {
    pub api: &'a Api,
    pub version: u32,
    pub role: Role,
    pub caller: &'a Caller,
    pub subscriber: Option<&'a Arc<Subscriber>>,
    /// The ledgers as they stood when the method first looked.
    pub ledgers: Ledgers<'a>,
    cost: Cell<Cost>,
    is_in_background: bool,
    wants_background: Cell<bool>,
}

impl<'a> Context<'a> {
    pub fn new(api: &'a Api, call: &'a Call, may_block: bool) -> Self {
        Self {
            api,
            version: call.version,
            role: call.role,
            caller: &call.caller,
            subscriber: call.subscriber.as_ref(),
            ledgers: Ledgers::new(api, may_block),
            cost: Cell::new(Cost::Light),
            is_in_background: false,
            wants_background: Cell::new(false),
        }
    }

    pub fn on_disk_thread(api: &'a Api, call: &'a Call) -> Self {
        Self { ledgers: Ledgers::local(api), ..Self::new(api, call, true) }
    }

    pub fn in_background(api: &'a Api, call: &'a Call) -> Self {
        Self { is_in_background: true, ..Self::new(api, call, true) }
    }

    pub fn node(&self) -> &dyn Node {
        &*self.api.node
    }

    pub fn config(&self) -> &Config {
        &self.api.config
    }

    /// Whether a validator list is missing or has expired. A standalone node fetches none, and needs none.
    pub fn is_list_blocked(&self) -> bool {
        self.node().snapshot().network.is_some() && self.node().trust().is_blocked()
    }

    /// Raises what the request costs its client.
    pub fn charge(&self, cost: Cost) {
        self.cost.set(self.cost.get().max(cost));
    }

    pub fn cost(&self) -> Cost {
        self.cost.get()
    }

    /// Call this before long work, or before an effect that must happen only once after a read. On a
    /// shard it fails, and the method is started again on a blocking thread, where it does nothing.
    pub fn leave_shard(&self) -> Result {
        self.ledgers.check(if self.ledgers.may_block() { Ok(()) } else { Err(Fault::WouldBlock) })
    }

    /// As [`Self::leave_shard`], for work that must give way to everything else.
    pub fn leave_for_background(&self) -> Result {
        self.wants_background.set(!self.is_in_background);
        if self.is_in_background { Ok(()) } else { Err(Code::TooBusy.into()) }
    }

    pub fn wants_background(&self) -> bool {
        self.wants_background.get()
    }
}
