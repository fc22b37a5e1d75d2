//! Concise transaction identifiers: a ledger, a position in it and a network, in 16 hex digits.

use millrace_protocol::json::{Hex, ToJson, Writer, stored_value};
use millrace_protocol::sf;
use millrace_simd::hex;
use millrace_storage::Place;

const MARK: u32 = 0xC000_0000;
const MAX_LEDGER_INDEX: u32 = 0x0FFF_FFFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Ctid {
    pub place: Place,
    pub network_id: u32,
}

impl Ctid {
    /// `None` if a part is too large.
    pub fn new(place: Place, network_id: u32) -> Option<Self> {
        let fits =
            place.ledger_index <= MAX_LEDGER_INDEX && place.position.max(network_id) <= u16::MAX.into();
        fits.then_some(Self { place, network_id })
    }

    /// A transaction that names a network has a CTID of that network.
    pub fn of(blob: &[u8], place: Place, network_id: u32) -> Option<Self> {
        Self::new(place, stored_value(blob, sf::NetworkID).unwrap_or(network_id))
    }

    pub fn parse(text: &str) -> Option<Self> {
        let bits = u64::from_be_bytes(hex::decode_array(text)?);
        let place = Place { ledger_index: (bits >> 32) as u32 ^ MARK, position: (bits >> 16) as u16 as u32 };
        Self::new(place, bits as u16 as u32)
    }
}

impl ToJson for Ctid {
    fn write(&self, w: &mut Writer<'_>) {
        let Place { ledger_index, position } = self.place;
        let bits = u64::from(MARK | ledger_index) << 32 | u64::from(position << 16 | self.network_id);
        Hex(&bits.to_be_bytes()).write(w);
    }
}

#[cfg(test)]
mod tests {
    use millrace_protocol::json::to_tree;

    use super::*;

    #[test]
    fn a_ctid_reads_back_and_knows_its_limits() {
        let ctid = Ctid::new(Place { ledger_index: 13_249_191, position: 12_911 }, 49_221).unwrap();
        assert_eq!(to_tree(ctid), "C0CA2AA7326FC045");
        assert_eq!(Ctid::parse("c0ca2aa7326fc045"), Some(ctid));
        assert_eq!((Ctid::parse("D0CA2AA7326FC045"), Ctid::parse("C0CA2AA7326FC04")), (None, None));
        assert_eq!(Ctid::new(ctid.place, 65_536), None);
    }
}
