//! Overlays on loopback, and peers played by hand.

mod connecting;
mod harness;
mod limits;
mod relaying;
