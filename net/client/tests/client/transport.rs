use std::fs;
use std::net::Ipv4Addr;
use std::path::Path;

use millrace_client::Outcome;
use millrace_config::{Credentials, Port, Protocols, Secret, TlsFiles};
use openssl::asn1::Asn1Time;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::PKey;
use openssl::ssl::{SslAcceptor, SslMethod};
use openssl::x509::extension::SubjectAlternativeName;
use openssl::x509::{X509, X509Name};

use crate::{Mock, reply, run, words};

#[track_caller]
fn assert_failed(outcome: &Outcome, exit_code: u8, phrase: &str) {
    assert!(outcome.exit_code == exit_code && outcome.output.contains(phrase), "{outcome:?}");
}

#[test]
fn an_answer_is_printed_in_xrplds_layout() {
    let mock = Mock::answering(
        200,
        r#"{"result":{"status":"success","load":[1,2],"none":[],"peers":[{"a":"\n"}]}}"#,
    );
    let expected = r#"{
   "result" : {
      "load" : [ 1, 2 ],
      "none" : [],
      "peers" : [
         {
            "a" : "\n"
         }
      ],
      "status" : "success"
   }
}
"#;
    assert_eq!(run("peers", &mock.config).output, expected);
}

#[test]
fn a_methods_own_error_is_an_answer_and_exits_with_zero() {
    let mock = Mock::answering(200, r#"{"result":{"error":"txnNotFound","error_code":29}}"#);
    assert_failed(&run("tx AB", &mock.config), 0, "txnNotFound");
    let mock = Mock::answering(200, r#"{"error":{"error":"txnNotFound","error_code":29}}"#);
    assert_failed(&run("tx AB", &mock.config), 29, "request_sent");
}

#[test]
fn passwords_come_from_the_configuration_and_are_not_printed() {
    let mut mock = Mock::answering(200, r#"{"result":{"request":{"admin_password":"sesame"}}}"#);
    let login =
        |user: &str, password| Some(Credentials { user: user.to_owned(), password: Secret::new(password) });
    mock.config.ports[0].login = login("alice", "open");
    mock.config.ports[0].admin_login = login("root", "sesame");
    assert!(!run("stop", &mock.config).output.contains("sesame"));
    let request = mock.request().unwrap();
    assert!(request.head.contains("Authorization: Basic YWxpY2U6b3Blbg==\r\n"));
    assert_eq!(request.body["params"][0]["admin_user"], "root");
    assert_eq!(request.body["params"][0]["admin_password"], "sesame");
}

#[test]
fn the_first_http_port_is_used_even_if_it_listens_everywhere() {
    let mut mock = Mock::answering(200, "{}");
    let address = mock.config.ports[0].address;
    mock.config
        .ports
        .insert(0, Port::loopback("ws", address.port(), Protocols { ws: true, ..Protocols::default() }));
    mock.config.ports[1].address.set_ip(Ipv4Addr::UNSPECIFIED.into());
    assert_eq!(run("ping", &mock.config).exit_code, 0);
    assert!(mock.request().unwrap().head.contains(&format!("Host: {address}\r\n")));
}

#[test]
fn rpc_ip_overrides_the_configuration() {
    let (configured, other) = (Mock::answering(200, "[1]"), Mock::answering(200, "[2]"));
    let outcome =
        millrace_client::run(&words("ping"), &configured.config, Some(other.config.ports[0].address));
    assert_eq!(outcome.output, "[ 2 ]\n");
}

#[test]
fn a_failed_exchange_says_what_happened() {
    let failure = |reply: &str| run("ping", &Mock::start(reply.to_owned(), None).config);
    assert_failed(&failure(&reply(403, "Forbidden\r\n")), 73, "`admin` addresses");
    assert_failed(&failure(&reply(400, "invalid_API_version")), 31, "invalid_API_version");
    assert_failed(&failure("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{}"), 73, "cut short");
    assert_failed(&failure("HTTP/1.1 200 OK\r\nContent-Length: 999999999\r\n\r\n"), 73, "256 MB");
    assert_failed(&failure("hello\r\n"), 73, "not HTTP");
    assert_failed(&failure(""), 73, "closed");
    assert_eq!(failure("HTTP/1.0 200 OK\r\n\r\n{}").output, "{}\n");
}

/// A TLS node whose self-signed certificate, for `ip`, is also saved in `file`.
fn secure_mock(ip: &str, file: &Path) -> Mock {
    let curve = EcGroup::from_curve_name(Nid::X9_62_PRIME256V1).unwrap();
    let key = PKey::from_ec_key(EcKey::generate(&curve).unwrap()).unwrap();
    let mut name = X509Name::builder().unwrap();
    name.append_entry_by_text("CN", "node").unwrap();
    let name = name.build();
    let mut certificate = X509::builder().unwrap();
    certificate.set_version(2).unwrap();
    certificate.set_subject_name(&name).unwrap();
    certificate.set_issuer_name(&name).unwrap();
    certificate.set_pubkey(&key).unwrap();
    certificate.set_not_before(&Asn1Time::from_unix(0).unwrap()).unwrap();
    certificate.set_not_after(&Asn1Time::days_from_now(1).unwrap()).unwrap();
    let names = SubjectAlternativeName::new().ip(ip).build(&certificate.x509v3_context(None, None)).unwrap();
    certificate.append_extension(names).unwrap();
    certificate.sign(&key, MessageDigest::sha256()).unwrap();
    let certificate = certificate.build();
    fs::write(file, certificate.to_pem().unwrap()).unwrap();

    let mut tls = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
    tls.set_private_key(&key).unwrap();
    tls.set_certificate(&certificate).unwrap();
    Mock::start(reply(200, "{}"), Some(tls.build()))
}

fn expecting(mut mock: Mock, certificate: &Path) -> Mock {
    let files = TlsFiles { key: "unread".into(), certificate: Some(certificate.to_owned()), chain: None };
    mock.config.ports[0].tls_files = Some(files);
    mock
}

#[test]
fn https_accepts_the_ports_own_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let pem = folder.path().join("node.pem");
    assert_eq!(run("ping", &secure_mock("127.0.0.9", &pem).config).exit_code, 0);
    assert_eq!(run("ping", &expecting(secure_mock("127.0.0.9", &pem), &pem).config).exit_code, 0);
}

#[test]
fn https_sends_nothing_to_a_stranger_unless_told_to_trust_it() {
    let folder = tempfile::tempdir().unwrap();
    let (pem, other) = (folder.path().join("stranger.pem"), folder.path().join("node.pem"));
    let stranger = |ip| expecting(secure_mock(ip, &pem), &other);

    let mock = stranger("127.0.0.1");
    assert_failed(&run("ping", &mock.config), 73, "not trusted");
    assert!(mock.request().is_none());

    for (ip, exit_code) in [("127.0.0.1", 0), ("127.0.0.9", 73)] {
        let mut mock = stranger(ip);
        mock.config.tls_trust.file = Some(pem.clone());
        assert_eq!(run("ping", &mock.config).exit_code, exit_code);
    }

    let mut mock = stranger("127.0.0.9");
    mock.config.tls_trust.verify = false;
    assert_eq!(run("ping", &mock.config).exit_code, 0);
}
