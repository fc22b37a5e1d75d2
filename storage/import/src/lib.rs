//! Reads xrpld's databases.
