//! The tree against a `BTreeMap`, a naive hasher and Mainnet's published hashes.

mod backed;
mod mainnet;
mod model;
mod resident;
