//! Short stories about accounts, one module for each family of transactions.

mod account;
mod batches;
mod bridges;
mod channels;
mod close;
mod credentials;
mod delegation;
mod escrows;
mod identity;
mod mpts;
mod nfts;
mod payments;
mod queue;
mod trust_lines;
mod world;
