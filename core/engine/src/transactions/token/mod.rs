//! Trust lines, MPTs, and what their issuers may do to them.

mod clawback;
mod mpt_authorize;
mod mpt_issuance;
mod mpt_set;
mod trust_set;

pub(super) use clawback::Clawback;
pub(super) use mpt_authorize::MPTokenAuthorize;
pub(super) use mpt_issuance::{MPTokenIssuanceCreate, MPTokenIssuanceDestroy};
pub(super) use mpt_set::MPTokenIssuanceSet;
pub(super) use trust_set::TrustSet;
