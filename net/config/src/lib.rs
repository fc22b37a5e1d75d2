//! Reads xrpld's configuration format into typed settings.

mod port;
mod settings;

pub use port::{Credentials, Networks, Port, Protocols, Secret, TlsFiles};
pub use settings::{
    AmendmentVote, Config, FeeVote, History, Mode, NodeSize, PathSearch, PeerAddress, Peers, Storage,
    TransactionQueue, ValidatorIdentity, Validators,
};
