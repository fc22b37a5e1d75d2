//! Overlays on loopback, and peers played by hand.

mod connecting;
mod greeting;
mod harness;
mod limits;
mod relaying;
