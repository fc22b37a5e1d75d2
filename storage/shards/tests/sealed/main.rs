//! Sealed history against a plain model, and against damage.

mod bucket;
mod chain;
mod cost;
mod damage;
mod forged;
mod forgery;
mod identical;
mod reading;
mod recorded;
mod writing;
