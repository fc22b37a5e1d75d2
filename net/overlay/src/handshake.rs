//! The HTTP upgrade in which each end proves its key, by signing a value that only this TLS session has.

use std::fmt::{Display, Write};
use std::net::IpAddr;
use std::str::FromStr;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use millrace_config::Config;
use millrace_protocol::{Hash256, KeyPair, KeyType, PublicKey, TokenKind};
use millrace_runtime::Request;
use ring::digest::{SHA512, digest};

use crate::finder::is_public;
use crate::signature;

const AGENT: &str = concat!("millrace-", env!("CARGO_PKG_VERSION"));
const CLOCK_TOLERANCE_S: u32 = 20;
const MIN_FINISHED_BYTES: usize = 12;
const MAX_TEXT_BYTES: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Version {
    V2_1,
    /// Adds collections of validator lists.
    V2_2,
}

impl Version {
    const ALL: [Self; 2] = [Self::V2_1, Self::V2_2];

    pub fn name(self) -> &'static str {
        ["XRPL/2.1", "XRPL/2.2"][self as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Rejection {
    #[error("the TLS session gives no value to sign")]
    Session,
    #[error("the two ends have no version of the protocol in common")]
    Version,
    #[error("the {0} header is missing or malformed")]
    Header(&'static str),
    #[error("the two ends are on different networks; compare their [network_id]")]
    Network,
    #[error("the two ends' clocks are more than {CLOCK_TOLERANCE_S} seconds apart")]
    Clock,
    #[error("the session's signature is false")]
    Signature,
    #[error("both ends have the same node key")]
    Ourselves,
    #[error("the {0} header is not the address that the connection has")]
    Address(&'static str),
}

/// What the other end has proved, and said of itself.
#[derive(Clone, Debug)]
pub(crate) struct Hello {
    pub key: PublicKey,
    pub version: Version,
    pub agent: Option<String>,
    pub domain: Option<String>,
    pub network_id: Option<u32>,
    /// Its address may be shown to crawlers.
    pub is_public: bool,
    pub takes_lz4: bool,
    pub serves_replay: bool,
    pub takes_squelches: bool,
    /// Both ends have offered shares of finality certificates.
    pub takes_shares: bool,
    pub closed_ledger: Option<Hash256>,
    pub previous_ledger: Option<Hash256>,
}

/// Our side of one handshake.
pub(crate) struct Handshake<'a> {
    pub config: &'a Config,
    pub keys: &'a KeyPair,
    /// Its SHA-512Half is what both ends sign.
    pub session: [u8; 64],
    pub remote: IpAddr,
    pub now: u32,
    pub closed: Option<(Hash256, Hash256)>,
}

/// Joins the two Finished messages, in either order.
pub(crate) fn session(finished: &[Vec<u8>; 2]) -> Result<[u8; 64], Rejection> {
    if finished[0] == finished[1] || finished.iter().any(|message| message.len() < MIN_FINISHED_BYTES) {
        return Err(Rejection::Session);
    }
    let [ours, theirs] = finished.each_ref().map(|message| digest(&SHA512, message));
    Ok(std::array::from_fn(|at| ours.as_ref()[at] ^ theirs.as_ref()[at]))
}

impl Handshake<'_> {
    pub fn request(&self) -> String {
        let versions = Version::ALL.map(Version::name).join(", ");
        self.head(format!("GET / HTTP/1.1\r\nUser-Agent: {AGENT}\r\nUpgrade: {versions}\r\n"), None)
    }

    pub fn response(&self, to: &Hello) -> String {
        let version = to.version.name();
        self.head(
            format!("HTTP/1.1 101 Switching Protocols\r\nServer: {AGENT}\r\nUpgrade: {version}\r\n"),
            Some(to),
        )
    }

    /// A response offers only the features that the request did.
    fn head(&self, mut head: String, to: Option<&Hello>) -> String {
        let peers = &self.config.peers;
        let features = [
            ("compr=lz4;", to.map_or(peers.compression, |to| to.takes_lz4)),
            ("ledgerreplay=1;", to.is_none_or(|to| to.serves_replay)),
            ("vprr=1;", peers.squelch_sources.is_some() && to.is_none_or(|to| to.takes_squelches)),
            ("blsshares=1;", to.map_or(peers.finality_certificates, |to| to.takes_shares)),
        ];
        let features: String = features.iter().filter(|(_, is_on)| *is_on).map(|(name, _)| *name).collect();
        let is_private = peers.private || self.config.validators.identity.is_some();
        // Writing to a String cannot fail.
        let mut line = |name: &str, value: &dyn Display| _ = write!(head, "{name}: {value}\r\n");
        line("Connection", &"Upgrade");
        line("Connect-As", &"Peer");
        line("Crawl", &if is_private { "private" } else { "public" });
        line("X-Protocol-Ctl", &features);
        line("Network-ID", &self.config.network_id);
        line("Network-Time", &self.now);
        line("Public-Key", &self.keys.public().to_base58(TokenKind::NodePublic));
        line("Session-Signature", &BASE64_STANDARD.encode(self.keys.sign(&self.session)));
        if let Some(domain) = self.config.server_domain.as_ref().filter(|domain| is_domain(domain)) {
            line("Server-Domain", domain);
        }
        if is_public(self.remote) {
            line("Remote-IP", &self.remote);
        }
        if let Some(ip) = &peers.public_ip {
            line("Local-IP", ip);
        }
        if let Some((closed, previous)) = self.closed {
            line("Closed-Ledger", &closed.to_hex());
            line("Previous-Ledger", &previous.to_hex());
        }
        head + "\r\n"
    }

    /// Checks the headers of the other end's request or response.
    pub fn verify(&self, head: &Request) -> Result<Hello, Rejection> {
        let version = Version::ALL.into_iter().rfind(|version| head.lists("Upgrade", version.name()));
        let version = version.ok_or(Rejection::Version)?;
        let network_id = optional(head, "Network-ID", parse)?;
        if network_id.is_some_and(|id: u32| id != self.config.network_id) {
            return Err(Rejection::Network);
        }
        if optional(head, "Network-Time", parse)?
            .is_some_and(|time| self.now.abs_diff(time) > CLOCK_TOLERANCE_S)
        {
            return Err(Rejection::Clock);
        }
        let key = self.proven_key(head)?;
        for (name, expected) in [("Local-IP", Some(self.remote)), ("Remote-IP", self.config.peers.public_ip)]
        {
            let said = optional(head, name, parse::<IpAddr>)?.map(|ip| ip.to_canonical());
            if is_public(self.remote) && said.zip(expected).is_some_and(|(said, expected)| said != expected) {
                return Err(Rejection::Address(name));
            }
        }
        let agent = head.header("User-Agent").or_else(|| head.header("Server"));
        Ok(Hello {
            key,
            version,
            agent: agent.map(|agent| agent.chars().take(MAX_TEXT_BYTES).collect()),
            domain: optional(head, "Server-Domain", |text| is_domain(text).then(|| text.to_owned()))?,
            network_id,
            is_public: head.lists("Crawl", "public"),
            takes_lz4: self.config.peers.compression && has_feature(head, "compr", "lz4"),
            serves_replay: has_feature(head, "ledgerreplay", "1"),
            takes_squelches: has_feature(head, "vprr", "1"),
            takes_shares: self.config.peers.finality_certificates && has_feature(head, "blsshares", "1"),
            closed_ledger: optional(head, "Closed-Ledger", ledger_hash)?,
            previous_ledger: optional(head, "Previous-Ledger", ledger_hash)?,
        })
    }

    fn proven_key(&self, head: &Request) -> Result<PublicKey, Rejection> {
        let key = required(head, "Public-Key", |text| {
            PublicKey::from_base58(TokenKind::NodePublic, text)
                .filter(|key| key.key_type() == KeyType::Secp256k1)
        })?;
        let signature = required(head, "Session-Signature", |text| BASE64_STANDARD.decode(text).ok())?;
        if !key.verify(&self.session, &signature::lowered(&signature).unwrap_or(signature)) {
            return Err(Rejection::Signature);
        }
        // This also stops an end that only mirrors our own headers.
        if key == self.keys.public() { Err(Rejection::Ourselves) } else { Ok(key) }
    }
}

fn optional<T>(
    head: &Request,
    name: &'static str,
    read: fn(&str) -> Option<T>,
) -> Result<Option<T>, Rejection> {
    head.header(name).map(|text| read(text).ok_or(Rejection::Header(name))).transpose()
}

fn required<T>(head: &Request, name: &'static str, read: fn(&str) -> Option<T>) -> Result<T, Rejection> {
    optional(head, name, read)?.ok_or(Rejection::Header(name))
}

fn parse<T: FromStr>(text: &str) -> Option<T> {
    text.parse().ok()
}

/// Old versions write it in base64.
fn ledger_hash(text: &str) -> Option<Hash256> {
    Hash256::from_hex(text).or_else(|| Hash256::from_slice(&BASE64_STANDARD.decode(text).ok()?))
}

fn is_domain(text: &str) -> bool {
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    (4..=MAX_TEXT_BYTES).contains(&text.len()) && text.contains('.') && text.split('.').all(is_label)
}

/// The header is like `compr=lz4,zstd;vprr=1;`.
fn has_feature(head: &Request, name: &str, value: &str) -> bool {
    let features = head.header("X-Protocol-Ctl").unwrap_or_default().split(';');
    let mut features = features.filter_map(|feature| feature.trim().split_once('='));
    features.any(|(key, values)| key == name && values.split(',').any(|one| one.eq_ignore_ascii_case(value)))
}

#[cfg(test)]
mod tests {
    use millrace_protocol::{Seed, sha512_half};
    use millrace_simd::hex;

    use super::*;

    fn head(text: &str) -> Request {
        let headers = text.lines().filter_map(|line| line.split_once(": "));
        Request {
            headers: headers.map(|(name, value)| (name.into(), value.into())).collect(),
            ..Request::default()
        }
    }

    fn node(name: &str) -> (Config, KeyPair) {
        let mut config = Config { network_id: 777, ..Config::default() };
        config.peers.compression = true;
        (config, KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name)))
    }

    fn side((config, keys): &(Config, KeyPair)) -> Handshake<'_> {
        Handshake { config, keys, session: [7; 64], remote: [8, 0, 0, 1].into(), now: 1000, closed: None }
    }

    #[test]
    fn the_recorded_handshakes_with_xrpld_verify() {
        for name in ["plain", "lz4"] {
            let path = format!("{}/../../../shared/vectors/peer-{name}.jsonl", env!("CARGO_MANIFEST_DIR"));
            let Ok(text) = std::fs::read_to_string(&path) else {
                return println!("skipped: {path} is absent");
            };
            let record: serde_json::Value = serde_json::from_str(text.lines().next().unwrap()).unwrap();
            let field = |name: &str| record[name].as_str().unwrap();
            let finished =
                ["client_finished", "server_finished"].map(|name| hex::decode(field(name)).unwrap());
            let session = session(&finished).unwrap();
            assert_eq!(sha512_half(&[&session]).to_hex(), field("shared_value"));
            for head in [head(field("request")), head(field("response"))] {
                let now = head.header("Network-Time").unwrap().parse().unwrap();
                let hello = Handshake { session, now, ..side(&node("us")) }.verify(&head).unwrap();
                assert_eq!((hello.version, hello.takes_lz4), (Version::V2_2, name == "lz4"));
            }
        }
    }

    #[test]
    fn each_false_claim_is_rejected_for_its_own_reason() {
        let (us, them) = (node("us"), node("them"));
        let request = side(&them).request();
        let verdict =
            |from, to| side(&us).verify(&head(&request.replace(from, to))).map(|hello| hello.version);
        assert_eq!(verdict("XRPL/2.2", "XRPL/2.2, XRPL/2.3"), Ok(Version::V2_2));
        assert_eq!(verdict(", XRPL/2.2", ""), Ok(Version::V2_1));
        assert_eq!(verdict("XRPL/2", "XRPL/1"), Err(Rejection::Version));
        assert_eq!(verdict("ID: 777", "ID: 1"), Err(Rejection::Network));
        assert_eq!(verdict("Time: 1000", "Time: 1021"), Err(Rejection::Clock));
        assert_eq!(verdict("Key: n", "Key: r"), Err(Rejection::Header("Public-Key")));
        assert_eq!(verdict("Remote-IP: 8.0.0.1", "Local-IP: 8.0.0.2"), Err(Rejection::Address("Local-IP")));
        assert_eq!(
            verdict("Crawl: public", "Server-Domain: <b>.com"),
            Err(Rejection::Header("Server-Domain"))
        );
        let other_session = Handshake { session: [8; 64], ..side(&us) };
        assert_eq!(other_session.verify(&head(&request)).err(), Some(Rejection::Signature));
        assert_eq!(side(&them).verify(&head(&request)).err(), Some(Rejection::Ourselves));
    }
}
