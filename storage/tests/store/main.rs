//! The store against a plain model, across restarts, damage and a small budget.

mod archive;
mod budget;
mod chain;
mod damage;
mod evidence;
mod format;
mod gaps;
mod history;
mod inspection;
mod opening;
mod pruning;
mod secured;
mod stuck;
mod transactions;
