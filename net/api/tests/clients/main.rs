//! The API as clients see it, over loopback, in front of the simplest node that could work.

mod backlog;
mod envelopes;
mod fees;
mod history;
mod manual;
mod operator;
mod paths;
mod proofs;
mod rest;
mod server;
mod signing;
mod state;
mod streams;
mod unread;
