//! The API as clients see it, over loopback, in front of the simplest node that could work.

mod envelopes;
mod history;
mod paths;
mod server;
mod state;
mod streams;
