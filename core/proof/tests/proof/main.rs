//! What a verifier accepts, and above all what it rejects.

mod cast;
mod certificates;
mod finality;
mod paths;
