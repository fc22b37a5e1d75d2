//! Short stories about accounts, one module for each family of transactions.

mod account;
mod amm;
mod batches;
mod bridges;
mod channels;
mod cleanups;
mod close;
mod conservation;
mod credentials;
mod delegation;
mod escrows;
mod exchange;
mod identity;
mod lending;
mod mpts;
mod nfts;
mod offers;
mod paths;
mod payments;
mod queue;
mod rippling;
mod trust_lines;
mod vaults;
mod world;
