use secp256k1::ecdsa::Signature;

/// The canonical twin of an ECDSA signature with a high s.
///
/// Anyone can turn either into the other. xrpld takes both in a handshake or a proposal and relays them
/// as they came, so a peer that sends one has done nothing wrong.
pub(crate) fn lowered(der: &[u8]) -> Option<Vec<u8>> {
    let given = Signature::from_der(der).ok()?;
    let mut low = given;
    low.normalize_s();
    (low != given).then(|| low.serialize_der().to_vec())
}
