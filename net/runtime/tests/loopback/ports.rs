use openssl::asn1::Asn1Time;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::ssl::{SslConnector, SslMethod, SslStream, SslVerifyMode};
use openssl::x509::X509;

use super::*;

fn secure(server: &Server) -> Option<SslStream<TcpStream>> {
    let mut connector = SslConnector::builder(SslMethod::tls_client()).unwrap();
    connector.set_verify(SslVerifyMode::NONE);
    connector.build().connect("localhost", server.connect()).ok()
}

/// A key and its certificate, in PEM.
fn credentials() -> (Vec<u8>, Vec<u8>) {
    let key = PKey::generate_ed25519().unwrap();
    let mut certificate = X509::builder().unwrap();
    certificate.set_not_before(&Asn1Time::days_from_now(0).unwrap()).unwrap();
    certificate.set_not_after(&Asn1Time::days_from_now(1).unwrap()).unwrap();
    certificate.set_pubkey(&key).unwrap();
    certificate.sign(&key, MessageDigest::null()).unwrap();
    (key.private_key_to_pem_pkcs8().unwrap(), certificate.build().to_pem().unwrap())
}

#[test]
fn one_port_serves_all_four_protocols() {
    let server = Server::on(port(EVERYTHING, Limits::default()));
    let large = "x".repeat(1_000_000);
    assert_eq!(server.ask(&post("http")), (200, "http".into()));
    assert_eq!(ask(secure(&server).unwrap(), &post(&large)), (200, large.clone()));
    assert_eq!(echo(&mut server.websocket(), "ws"), "ws");
    assert_eq!(echo(&mut upgrade(secure(&server).unwrap()), &large), large);
}

#[test]
fn a_port_serves_only_what_it_lists() {
    let only = |protocols| Server::on(port(protocols, Limits::default()));
    let upgrade = "GET / HTTP/1.1\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n";
    let none = Protocols::default();
    assert!(secure(&Server::plain()).is_none());
    assert_eq!(only(Protocols { https: true, ..none }).ask(&post("")).0, 400);
    assert_eq!(only(Protocols { http: true, wss: true, ..none }).ask(upgrade).0, 401);
    let websocket = only(Protocols { ws: true, ..none });
    assert_eq!((websocket.ask(&post("{}")).0, websocket.ask("GET / HTTP/1.1\r\n\r\n").0), (403, 200));
}

#[test]
fn a_port_presents_its_own_certificate_and_names_what_is_wrong_with_one() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, content: &[u8]| {
        std::fs::write(folder.path().join(name), content).unwrap();
        Some(folder.path().join(name))
    };
    let (key, leaf) = credentials();
    let own = Certificate { key: file("key", &key), chain: file("chain", &leaf), ..Certificate::default() };
    let with = |certificate| Port { certificate, ..port(EVERYTHING, Limits::default()) };
    let server = Server::on(with(own.clone()));
    assert_eq!(secure(&server).unwrap().ssl().peer_certificate().unwrap().to_pem().unwrap(), leaf);

    let faults = [
        (Certificate { key: file("other", &credentials().0), ..own.clone() }, "not the key of"),
        (Certificate { key: Some(folder.path().join("absent")), ..own.clone() }, "cannot read"),
        (Certificate { key: None, ..own.clone() }, "give `ssl_key`"),
        (Certificate { leaf: file("empty", b""), ..own.clone() }, "no PEM certificate"),
        (Certificate { ciphers: Some("ROT13".into()), ..own }, "ssl_ciphers"),
    ];
    for (certificate, hint) in faults {
        let problem = Listeners::bind(&[with(certificate)], 1).err().unwrap().to_string();
        assert!(problem.contains(hint), "{problem}");
    }
}

#[test]
fn a_full_port_says_so_until_a_client_leaves() {
    let server = Server::limited(Limits { connections: Some(2), ..Limits::default() });
    let (first, mut second) = (server.websocket(), server.websocket());
    assert_eq!(server.ask(&post("")).0, 503);
    assert_eq!(echo(&mut second, "unharmed"), "unharmed");
    drop(first);
    assert!((0..1000).any(|_| {
        std::thread::sleep(Duration::from_millis(5));
        server.ask(&post("")).0 == 200
    }));
}

#[test]
fn a_crowd_on_one_port_leaves_room_on_the_others() {
    let ports = [port(PLAIN, Limits::default()), port(PLAIN, Limits::default())];
    let listeners = Listeners::bind_sharing(&ports, 1, 4).unwrap();
    let addresses = listeners.addresses().to_vec();
    let shards = Shards::start(listeners, || Echo(Arc::default())).unwrap();
    shards.open();
    let connect = |port: usize| TcpStream::connect(addresses[port]).unwrap();
    let _crowd: Vec<_> = (0..4 + 32).map(|_| upgrade(connect(0))).collect();
    assert_eq!([0, 1].map(|port| ask(connect(port), &post("")).0), [503, 200]);
}

#[test]
fn a_second_server_cannot_share_the_port() {
    let server = Server::plain();
    let again = Port { address: server.address, ..port(PLAIN, Limits::default()) };
    assert!(Listeners::bind(&[again], 2).err().unwrap().to_string().contains("choose another `port`"));
}
