//! Short stories about accounts, one module for each family of transactions.

mod account;
mod bridges;
mod close;
mod credentials;
mod identity;
mod nfts;
mod payments;
mod world;
