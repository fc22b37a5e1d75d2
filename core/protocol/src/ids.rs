//! Fixed-width identifiers. All of them order as big-endian numbers.

use std::cmp::Ordering;
use std::fmt;

use millrace_simd::hex;

macro_rules! identifier {
    ($(#[$doc:meta])* $name:ident, $len:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
        pub struct $name(pub [u8; $len]);

        impl $name {
            pub const ZERO: Self = Self([0; $len]);

            #[inline]
            pub fn is_zero(&self) -> bool {
                *self == Self::ZERO
            }

            /// `None` unless the slice has exactly this identifier's length.
            #[inline]
            pub fn from_slice(bytes: &[u8]) -> Option<Self> {
                bytes.try_into().ok().map(Self)
            }

            /// Reads exactly two hex digits a byte, in either case.
            pub fn from_hex(text: &str) -> Option<Self> {
                hex::decode_array(text).map(Self)
            }

            pub fn to_hex(&self) -> String {
                hex::to_string(&self.0)
            }
        }

        impl Ord for $name {
            /// The first word nearly always decides, which spares a call to `memcmp`.
            #[inline]
            fn cmp(&self, other: &Self) -> Ordering {
                let head = |id: &Self| u64::from_be_bytes(std::array::from_fn(|at| id.0[at]));
                match head(self).cmp(&head(other)) {
                    Ordering::Equal if self != other => self.0.cmp(&other.0),
                    order => order,
                }
            }
        }

        impl PartialOrd for $name {
            #[inline]
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl AsRef<[u8]> for $name {
            #[inline]
            fn as_ref(&self) -> &[u8] {
                &self.0
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.iter().try_for_each(|byte| write!(f, "{byte:02X}"))
            }
        }
    };
}

identifier!(Hash128, 16);
identifier!(Hash160, 20);
identifier!(
    /// A ledger hash, a transaction ID or an entry's key.
    Hash256,
    32
);
identifier!(AccountId, 20);
identifier!(Currency, 20);
identifier!(
    /// Names an MPT issuance: the creating transaction's sequence, then the issuer.
    MptId,
    24
);

impl fmt::Display for Hash256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

const fn one() -> [u8; 20] {
    let mut bytes = [0; 20];
    bytes[19] = 1;
    bytes
}

impl AccountId {
    /// The placeholder for "no account", such as the issuer of a trust line's balance.
    pub const ONE: Self = Self(one());
}

impl Currency {
    pub const XRP: Self = Self::ZERO;
    /// The placeholder for "no currency".
    pub const NONE: Self = Self(one());
    /// The letters XRP in token form, which no token may use.
    pub const BAD: Self = Self::from_code(*b"XRP");

    /// The standard form of a three-character code.
    pub const fn from_code(code: [u8; 3]) -> Self {
        let mut bytes = [0; 20];
        bytes[12] = code[0];
        bytes[13] = code[1];
        bytes[14] = code[2];
        Self(bytes)
    }

    #[inline]
    pub fn is_xrp(&self) -> bool {
        self.is_zero()
    }
}

impl MptId {
    pub fn new(sequence: u32, issuer: AccountId) -> Self {
        let mut bytes = [0; 24];
        bytes[..4].copy_from_slice(&sequence.to_be_bytes());
        bytes[4..].copy_from_slice(&issuer.0);
        Self(bytes)
    }

    pub(crate) fn sequence(&self) -> u32 {
        u32::from_be_bytes([self.0[0], self.0[1], self.0[2], self.0[3]])
    }

    pub fn issuer(&self) -> AccountId {
        let [_, _, _, _, issuer @ ..] = self.0;
        AccountId(issuer)
    }
}
