//! The paths that a payment may name.

use crate::{AccountId, Currency, DecodeError, MptId, Reader};

pub type Path = Vec<PathStep>;
pub type PathSet = Vec<Path>;

const ACCOUNT: u8 = 0x01;
const CURRENCY: u8 = 0x10;
const ISSUER: u8 = 0x20;
const MPT: u8 = 0x40;
const NEXT_PATH: u8 = 0xFF;
const END: u8 = 0x00;

/// An asset without its issuer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum PathAsset {
    Currency(Currency),
    Mpt(MptId),
}

/// An account to ripple through, or the asset that an order book turns the payment into.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathStep {
    pub account: Option<AccountId>,
    pub asset: Option<PathAsset>,
    pub issuer: Option<AccountId>,
}

impl PathStep {
    /// The `type` of the JSON form: which parts are present.
    pub(crate) fn type_bits(&self) -> u8 {
        let asset = self.asset.map_or(0, |asset| match asset {
            PathAsset::Currency(_) => CURRENCY,
            PathAsset::Mpt(_) => MPT,
        });
        self.account.map_or(0, |_| ACCOUNT) | asset | self.issuer.map_or(0, |_| ISSUER)
    }

    fn decode(bits: u8, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        if bits & !(ACCOUNT | CURRENCY | ISSUER | MPT) != 0 || bits & (CURRENCY | MPT) == CURRENCY | MPT {
            return Err(DecodeError::Invalid("a path step has an unknown type"));
        }
        // A zero account or issuer reads as an absent one, and so is not written back.
        let account = |reader: &mut Reader<'_>, bit| match bits & bit {
            0 => Ok(None),
            _ => reader.array().map(|bytes| Some(AccountId(bytes)).filter(|id| !id.is_zero())),
        };
        Ok(Self {
            account: account(reader, ACCOUNT)?,
            asset: match bits & (CURRENCY | MPT) {
                CURRENCY => Some(PathAsset::Currency(Currency(reader.array()?))),
                MPT => Some(PathAsset::Mpt(MptId(reader.array()?))),
                _ => None,
            },
            issuer: account(reader, ISSUER)?,
        })
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.push(self.type_bits());
        out.extend(self.account.iter().flat_map(|id| id.0));
        match &self.asset {
            Some(PathAsset::Currency(currency)) => out.extend_from_slice(&currency.0),
            Some(PathAsset::Mpt(id)) => out.extend_from_slice(&id.0),
            None => {}
        }
        out.extend(self.issuer.iter().flat_map(|id| id.0));
    }
}

pub(super) fn decode(reader: &mut Reader<'_>) -> Result<PathSet, DecodeError> {
    let (mut set, mut path) = (PathSet::new(), Path::new());
    loop {
        match reader.u8()? {
            NEXT_PATH | END if path.is_empty() => return Err(DecodeError::Invalid("a path has no steps")),
            NEXT_PATH => set.push(std::mem::take(&mut path)),
            END => {
                set.push(path);
                return Ok(set);
            }
            bits => path.push(PathStep::decode(bits, reader)?),
        }
    }
}

pub(super) fn encode(set: &PathSet, out: &mut Vec<u8>) {
    for (index, path) in set.iter().enumerate() {
        if index > 0 {
            out.push(NEXT_PATH);
        }
        path.iter().for_each(|step| step.encode(out));
    }
    out.push(END);
}
