//! The choice of instruction set.

use std::sync::LazyLock;
use std::{env, fmt};

const VARIABLE: &str = "MILLRACE_SIMD";

/// Each level includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Portable,
    Avx2,
    Avx512,
    Avx512Ifma,
}

impl Level {
    const ALL: [Self; 4] = [Self::Portable, Self::Avx2, Self::Avx512, Self::Avx512Ifma];

    /// Whether this processor has what this level adds to the one before.
    fn is_detected(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        match self {
            Self::Portable => true,
            Self::Avx2 => is_x86_feature_detected!("avx2"),
            Self::Avx512 => is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw"),
            Self::Avx512Ifma => is_x86_feature_detected!("avx512ifma"),
        }
        #[cfg(not(target_arch = "x86_64"))]
        matches!(self, Self::Portable)
    }
}

/// A set of kernels that this processor can run. All sets give the same results.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernels(Level);

impl Kernels {
    pub const PORTABLE: Self = Self(Level::Portable);

    /// Slowest first.
    pub fn supported() -> impl Iterator<Item = Self> {
        Level::ALL.into_iter().take_while(|level| level.is_detected()).map(Self)
    }

    pub fn best() -> Self {
        Self::supported().last().unwrap_or(Self::PORTABLE)
    }

    pub fn from_name(name: &str) -> Result<Self, UnavailableKernels> {
        Self::supported()
            .find(|kernels| kernels.name() == name)
            .ok_or_else(|| UnavailableKernels(name.to_owned()))
    }

    /// The set that `MILLRACE_SIMD` names, or the best if it is unset or empty. The variable is read once.
    /// A program calls this as it starts, to report a bad value.
    pub fn from_environment() -> Result<Self, &'static UnavailableKernels> {
        static CHOICE: LazyLock<Result<Kernels, UnavailableKernels>> = LazyLock::new(|| {
            let name = env::var_os(VARIABLE).filter(|name| !name.is_empty());
            name.map_or(Ok(Kernels::best()), |name| Kernels::from_name(&name.to_string_lossy()))
        });
        CHOICE.as_ref().copied()
    }

    /// [`Self::from_environment`], or the portable set if that fails.
    #[inline]
    pub fn active() -> Self {
        Self::from_environment().unwrap_or(Self::PORTABLE)
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            Level::Portable => "portable",
            Level::Avx2 => "avx2",
            Level::Avx512 => "avx512",
            Level::Avx512Ifma => "avx512ifma",
        }
    }

    #[cfg(target_arch = "x86_64")]
    pub(crate) fn has(self, level: Level) -> bool {
        self.0 >= level
    }
}

/// A name that is unknown, or whose instructions this processor lacks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnavailableKernels(String);

impl fmt::Display for UnavailableKernels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = Kernels::supported().map(Kernels::name).collect();
        write!(
            f,
            "no kernels named {:?} run on this processor; {VARIABLE} may be {}",
            self.0,
            names.join(", ")
        )
    }
}

impl std::error::Error for UnavailableKernels {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_supported_set_can_be_named_and_a_wrong_name_lists_them() {
        let complaint = Kernels::from_name("mmx").unwrap_err().to_string();
        for kernels in Kernels::supported() {
            assert_eq!(Kernels::from_name(kernels.name()), Ok(kernels));
            assert!(complaint.contains(kernels.name()));
        }
    }
}
