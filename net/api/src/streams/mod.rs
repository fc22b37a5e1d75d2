//! Subscriptions, and the messages that they bring.

mod consensus;
mod history;
mod manifests;
mod message;
mod peer_status;
mod publish;
mod table;
mod webhook;

pub(crate) use table::{Stream, Streams, Subscriber, Topic};
