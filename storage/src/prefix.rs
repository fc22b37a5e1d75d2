//! The first byte of each kind of row in the table that many kinds share, [`Table::Ledgers`].
//!
//! [`Table::Ledgers`]: crate::database::Table::Ledgers

pub(crate) const CERTIFICATE: u8 = b'c';
pub(crate) const DRAFT: u8 = b'd';
pub(crate) const HEADER: u8 = b'h';
pub(crate) const INDEX_OF_HASH: u8 = b'i';
pub(crate) const EVIDENCE_KEYS: u8 = b'k';
pub(crate) const UNSWEPT: u8 = b'p';
pub(crate) const SPAN: u8 = b'r';
pub(crate) const SETTING: u8 = b's';
pub(crate) const UNSETTLED: u8 = b'u';
pub(crate) const VALIDATIONS: u8 = b'v';
