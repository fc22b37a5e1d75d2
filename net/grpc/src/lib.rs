//! xrpld's gRPC API, which Clio feeds from.
