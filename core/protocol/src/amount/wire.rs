//! An amount's binary form.

use super::{Amount, MAX_EXPONENT, MAX_MANTISSA, MIN_EXPONENT, MIN_MANTISSA};
use crate::{AccountId, Asset, Currency, DecodeError, Issue, MptId, Reader};

const TOKEN: u64 = 1 << 63;
const POSITIVE: u64 = 1 << 62;
const MPT: u64 = 1 << 61;
const MANTISSA_BITS: u32 = 54;
const EXPONENT_BIAS: i32 = 97;

impl Amount {
    #[inline]
    pub(crate) fn decode(reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let head = reader.u64()?;
        let negative = head & POSITIVE == 0;
        if head & TOKEN != 0 {
            Self::decode_token(head, reader)
        } else if head & MPT != 0 {
            let mantissa = head << 8 | u64::from(reader.u8()?);
            Ok(Self { mantissa, exponent: 0, negative, asset: Asset::Mpt(MptId(reader.array()?)) })
        } else if head == 0 {
            Err(DecodeError::Invalid("XRP cannot be negative zero"))
        } else {
            Ok(Self { mantissa: head & !POSITIVE, exponent: 0, negative, asset: Asset::Xrp })
        }
    }

    fn decode_token(head: u64, reader: &mut Reader<'_>) -> Result<Self, DecodeError> {
        let issue = Issue { currency: Currency(reader.array()?), issuer: AccountId(reader.array()?) };
        if issue.currency.is_xrp() || issue.issuer.is_zero() {
            return Err(DecodeError::Invalid("a token needs a currency and an issuer"));
        }
        if head == TOKEN {
            return Ok(Self::zero(issue));
        }
        let mantissa = head & ((1 << MANTISSA_BITS) - 1);
        let exponent = i32::from((head >> MANTISSA_BITS) as u8) - EXPONENT_BIAS;
        if (MIN_MANTISSA..=MAX_MANTISSA).contains(&mantissa)
            && (MIN_EXPONENT..=MAX_EXPONENT).contains(&exponent)
        {
            Ok(Self { mantissa, exponent, negative: head & POSITIVE == 0, asset: Asset::Iou(issue) })
        } else {
            Err(DecodeError::Invalid("a token's value is not in canonical form"))
        }
    }

    #[inline]
    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let sign = if self.negative { 0 } else { POSITIVE };
        match &self.asset {
            Asset::Xrp => out.extend_from_slice(&(sign | self.mantissa).to_be_bytes()),
            Asset::Iou(issue) => {
                let value = match self.mantissa {
                    0 => 0,
                    mantissa => sign | ((self.exponent + EXPONENT_BIAS) as u64) << MANTISSA_BITS | mantissa,
                };
                out.extend_from_slice(&(TOKEN | value).to_be_bytes());
                out.extend_from_slice(&issue.currency.0);
                out.extend_from_slice(&issue.issuer.0);
            }
            Asset::Mpt(id) => {
                out.push((MPT | sign).to_be_bytes()[0]);
                out.extend_from_slice(&self.mantissa.to_be_bytes());
                out.extend_from_slice(&id.0);
            }
        }
    }
}
