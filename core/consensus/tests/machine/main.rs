//! One node, fed by hand. Whole networks are in `tests/simulator`.

mod messages;
mod node;
mod rounds;
mod validations;
