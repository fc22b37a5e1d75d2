//! Stories about the real binary, told over loopback.

mod access;
mod commands;
mod fees;
mod harness;
mod keys;
mod ledgers;
mod lifecycle;
mod streams;
mod trust;
mod wallet;
