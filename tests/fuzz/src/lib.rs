//! Fuzz targets for every parser, and for the engine. `docs/fuzzing.md` is the manual.
//!
//! A target panics when it finds a fault.

mod choices;
mod forge;
mod frozen;
mod json;
mod recordings;
mod targets;

pub use recordings::Recordings;
pub use targets::TARGETS;

pub struct Target {
    /// Inputs to start from.
    pub seeds: Vec<Vec<u8>>,
    /// Tries one input, and says whether it was accepted.
    pub run: Box<Run>,
}

type Run = dyn Fn(&[u8]) -> bool;

impl Target {
    fn new(seeds: impl IntoIterator<Item = Vec<u8>>, run: impl Fn(&[u8]) -> bool + 'static) -> Self {
        Self { seeds: seeds.into_iter().collect(), run: Box::new(run) }
    }

    /// Where there are several parts, an input's first byte chooses one.
    pub fn joined(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.remove(0);
        }
        let mut seeds = Vec::new();
        for (part, number) in parts.iter().zip(0..) {
            seeds.extend(part.seeds.iter().map(|seed| [&[number][..], seed].concat()));
        }
        Self::new(seeds, move |input| {
            let Some((&number, rest)) = input.split_first() else { return false };
            (parts[usize::from(number) % parts.len()].run)(rest)
        })
    }
}
