//! Stories about the real binary, told over loopback.

mod access;
mod commands;
mod crashes;
mod database;
mod fees;
mod formats;
mod harness;
mod keys;
mod ledgers;
mod lifecycle;
mod network;
mod peers;
mod pruning;
mod streams;
mod sync;
mod trust;
mod validators;
mod wallet;
