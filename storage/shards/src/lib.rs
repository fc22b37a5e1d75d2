//! History shards: sealed runs of ledgers.
