//! Automated market makers: their pools, prices and LP tokens.

mod curve;
mod dissolve;
mod fee;
mod governance;
mod pool;
mod shares;

pub(crate) use curve::{Curve, SWAP_TOLERANCE, numbers_are_close, qualities_are_close, quantities_are_close};
pub(crate) use dissolve::{MAX_LINES_DELETED, delete_line, dissolve};
pub use fee::TradingFee;
pub use governance::{AUCTION_INTERVALS, auction_interval, trading_fee};
pub(crate) use governance::{FULL_VOTE_WEIGHT, Vote, award_slot, record_votes, reset_governance, votes};
pub use pool::Pool;
pub(crate) use pool::{backs_supply, lp_currency, tradable_balance};
pub(crate) use shares::{Direction, Exchange, Shares, initial_tokens, recordable_tokens};
