//! Reads xrpld's configuration format into typed settings.
//!
//! A file is decoded (`text`) and split into sections (`document`). Each module of `sections` then takes
//! what it knows out of the document, so that whatever is left over can be reported as unused.

mod document;
mod history_shards;
mod load;
mod monitoring;
mod port;
mod report;
mod sections;
mod settings;
mod text;
mod value;

pub use history_shards::{HistoryShards, S3Bucket, S3Credentials, ShardsLocation};
pub use load::{find_file, load, load_validators};
pub use monitoring::{Insight, LogFormat, Monitoring, Telemetry, Traced};
pub use port::{Credentials, GrpcPort, GrpcTls, Networks, Port, Protocols, Secret, TlsFiles};
pub use report::{Problem, Report, Severity};
pub use settings::{
    AmendmentVote, Config, FeeVote, History, Mode, NodeSize, PathSearch, PeerAddress, PeerPages, Peers,
    Storage, TlsTrust, TransactionQueue, Untrusted, ValidatorIdentity, Validators,
};
pub use text::read as read_text;
