//! Ledgers on their way into and out of a store.

mod history;
mod json;
mod nudb;
mod snapshots;
mod xrpld;
