//! Short stories about accounts, one module for each family of transactions.

mod account;
mod batches;
mod bridges;
mod close;
mod credentials;
mod delegation;
mod identity;
mod nfts;
mod payments;
mod queue;
mod world;
