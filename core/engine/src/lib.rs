//! Transactions, invariants and ledger close.
