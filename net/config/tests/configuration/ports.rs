use millrace_config::Mode;

use crate::{Checked, SAMPLE, check, whole};

/// The keys are on line 2 and after.
fn port_with(keys: &str) -> Checked {
    check(&format!("[rpc]\n{keys}"))
}

#[test]
fn ports_take_their_defaults_from_the_server_section() {
    let ports = whole(SAMPLE).config().ports;
    let summary: Vec<_> = ports.iter().map(|port| format!("{} {}", port.address, port.protocols)).collect();
    assert_eq!(summary, ["127.0.0.1:5005 http,ws", "0.0.0.0:443 https,wss", "127.0.0.1:51235 peer"]);
    let login = ports[0].admin_login.as_ref().unwrap();
    assert_eq!((&*login.user, login.password.expose()), ("José", "S3cret"));
    assert!(!format!("{ports:?}").contains("S3cret"));
    assert!(ports[1].admin.is_empty() && ports[1].admin_login.is_none() && ports[1].tls_files.is_none());
    assert_eq!((ports[0].connection_limit, ports[1].connection_limit), (None, Some(500)));
}

#[test]
fn admin_networks_add_up_and_cover_mapped_addresses() {
    let admin =
        port_with("admin = 10.1.0.0/16, ::1\n[server]\nadmin = 127.0.0.1").config().ports.remove(0).admin;
    for (ip, is_admin) in [("127.0.0.1", true), ("::ffff:10.1.2.3", true), ("::1", true), ("10.2.0.1", false)]
    {
        assert_eq!(admin.contains(ip.parse().unwrap()), is_admin, "{ip}");
    }
}

#[test]
fn admin_for_everyone_is_pointed_out() {
    let checked = whole("[server]\nrpc\n[rpc]\nip = 0.0.0.0\nport = 1\nprotocol = ws\nadmin = 0.0.0.0");
    let port = checked.says(&[("7: notice", "administrator")]).config().ports.remove(0);
    assert!(port.admin.contains("2001:db8::1".parse().unwrap()));
}

#[test]
fn a_wrong_key_names_the_fix() {
    for (keys, fix) in [
        ("admin = 10.1.2.3/16", "10.1.0.0/16"),
        ("admin = localhost", "IP addresses"),
        ("user = alice", "`password`"),
        ("limit = many", "`unlimited`"),
        ("send_queue_limit = 0", "1 to 65535"),
        ("send_queue_bytes = 100", "at least 1 MB"),
    ] {
        port_with(keys).says(&[("2: error", fix)]);
    }
    whole("[server]\nrpc\n[rpc]\nport = 70000\nprotocol = ftp").says(&[
        ("3: error", "no `ip`"),
        ("4: error", "0 to 65535"),
        ("5: error", "choose from"),
    ]);
}

#[test]
fn the_list_of_ports_matches_their_sections() {
    check("[server]\nport_wss\n[port_ws]\nprotocol = ws")
        .says(&[("2: error", "did you mean `port_ws`"), ("3: notice", "add its name to [server]")]);
    check("[server]\nws\n[ws]\nip = 0.0.0.0\nport = 5005\nprotocol = ws")
        .says(&[("9: error", "both use port 5005")]);
    check("[server]\na\nb\nip = ::1\nprotocol = peer\n[a]\nport = 1\n[b]\nport = 2")
        .says(&[("8: error", "both serve `peer`"), ("12: error", "both serve `peer`")]);
}

#[test]
fn a_default_that_does_not_apply_gets_one_notice() {
    whole(&format!("[server]\nsend_queue_limit = 500\nport_grpc\n[port_grpc]\nport = 50051\n{SAMPLE}"))
        .says(&[("2: notice", "send_queue_bytes"), ("4: notice", "gRPC")]);
}

#[test]
fn the_grpc_port_needs_a_free_address_known_gateways_and_both_tls_files() {
    let with = |line: &str| check(&format!("[port_grpc]\nip = 127.0.0.1\n{line}"));
    with("port = 5005").says(&[("1: error", "both use port 5005")]);
    with("port = 50051\nsecure_gateway = 10.0.0.1, 0.0.0.0").says(&[("4: error", "Clio connects from")]);
    with("port = 50051\nssl_client_ca = /").says(&[("4: error", "needs both `ssl_key` and `ssl_cert`")]);
}

#[test]
fn a_standalone_node_has_no_peer_port() {
    let checked = Checked::files(Mode::Standalone, &[("node.cfg", SAMPLE.as_bytes())]);
    assert_eq!(checked.says(&[("22: notice", "no peers")]).config().ports.len(), 2);
}

#[test]
fn tls_files_come_in_pairs_and_exist() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let pem = file.path().display();
    let secure = |keys: String| port_with(&format!("{keys}\n[server]\nprotocol = https"));
    let files =
        secure(format!("ssl_key = {pem}\nssl_chain = {pem}")).config().ports.remove(0).tls_files.unwrap();
    assert_eq!((&*files.key, files.certificate), (file.path(), None));
    secure(format!("ssl_key = {pem}")).says(&[("2: error", "`ssl_cert`")]);
    secure(format!("ssl_key = {pem}\nssl_cert = {pem}.old")).says(&[("3: error", "does not exist")]);
    port_with(&format!("ssl_key = {pem}")).says(&[("2: notice", "does not use TLS")]);
}
