use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use millrace_protocol::{PublicKey, TokenKind};
use millrace_simd::hex;
use serde_json::{Value, json};

use crate::harness::{BINARY, Home, complaint};

const FILE: &str = ".ripple/validator-keys.json";

fn command(home: &Home, arguments: &[&str]) -> Command {
    let mut command = Command::new(BINARY);
    command.arg("keys").args(arguments).current_dir(&home.0).env("HOME", home.0.path());
    command
}

fn keys(home: &Home, arguments: &[&str]) -> String {
    let output = command(home, arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn key_file(home: &Home) -> Value {
    serde_json::from_str(&home.read(FILE)).unwrap()
}

#[test]
fn a_key_file_is_private_and_never_overwritten() {
    let home = Home::new("");
    let mode = || fs::metadata(home.0.path().join(FILE)).unwrap().permissions().mode() & 0o777;
    keys(&home, &["create_keys"]);
    let first = key_file(&home);
    assert!(complaint(&mut command(&home, &["create_keys"])).contains("exists already"));
    assert!(complaint(&mut command(&home, &["set_domain", "https://a.example"])).contains("bare domain"));
    assert_eq!((key_file(&home), mode()), (first, 0o600));

    symlink(FILE, home.0.path().join("link")).unwrap();
    keys(&home, &["create_token", "--keyfile", "link"]);
    assert_eq!((&key_file(&home)["token_sequence"], mode()), (&json!(1), 0o600));
    assert_eq!(fs::read_dir(home.0.path().join(".ripple")).unwrap().count(), 1);
}

#[test]
fn a_key_file_may_begin_with_a_byte_order_mark() {
    let home = Home::new("");
    keys(&home, &["create_keys"]);
    fs::write(home.0.path().join(FILE), format!("\u{FEFF}{}", home.read(FILE))).unwrap();
    keys(&home, &["create_token"]);
    assert_eq!(key_file(&home)["token_sequence"], 1);
}

#[test]
fn commands_at_once_give_each_token_its_own_sequence() {
    let home = Home::new("");
    keys(&home, &["create_keys"]);
    let running = [(); 6].map(|()| command(&home, &["create_token"]).stdout(Stdio::null()).spawn().unwrap());
    assert_eq!(running.map(|mut process| process.wait().unwrap().success()), [true; 6]);
    assert_eq!(key_file(&home)["token_sequence"], 6);
}

#[test]
fn a_node_takes_a_token_with_an_attested_domain() {
    let home = Home::new("");
    keys(&home, &["create_keys"]);
    let printed = keys(&home, &["set_domain", "a.example"]);
    let (attestation, token) = printed.split_once("\n\n").unwrap();
    home.edit("[manual_clock]", &format!("{token}[manual_clock]"));
    let node = home.start(&[]);
    let (info, master) = (node.call("validator_info", json!({})), key_file(&home)["public_key"].take());
    assert_eq!(
        (&info["master_key"], &info["seq"], &info["domain"]),
        (&master, &json!(1), &json!("a.example"))
    );
    assert_eq!(node.call("server_info", json!({}))["info"]["pubkey_validator"], master);
    assert!(keys(&home, &["show_manifest", "base64"]).contains(info["manifest"].as_str().unwrap()));

    let claim = format!("[domain-attestation-blob:a.example:{}]", master.as_str().unwrap());
    let signature = keys(&home, &["sign", &claim]);
    assert!(attestation.ends_with(&format!("attestation=\"{}\"", signature.trim())));
    let master = PublicKey::from_base58(TokenKind::NodePublic, master.as_str().unwrap()).unwrap();
    assert!(master.verify(claim.as_bytes(), &hex::decode(signature.trim()).unwrap()));
}

#[test]
fn a_revoked_spent_or_damaged_key_makes_no_token() {
    let home = Home::new("");
    keys(&home, &["create_keys"]);
    let good = key_file(&home);
    let refusal = || complaint(&mut command(&home, &["create_token"]));
    assert!(keys(&home, &["revoke_keys"]).contains("[validator_key_revocation]"));
    assert!(refusal().contains("revoked"));
    for (member, value, expected) in [
        ("token_sequence", json!(u32::MAX - 1), "last token"),
        ("token_sequence", json!(-1), "`token_sequence`"),
        ("secret_key", json!("hunter2"), "`secret_key`"),
    ] {
        let mut file = good.clone();
        file[member] = value;
        fs::write(home.0.path().join(FILE), file.to_string()).unwrap();
        assert!(refusal().contains(expected) && !refusal().contains("hunter2"));
        assert_eq!(key_file(&home), file);
    }
}

#[test]
fn each_token_has_a_bls_key_of_its_own_until_the_master_key_is_revoked() {
    let home = Home::new("");
    keys(&home, &["create_keys"]);
    assert!(complaint(&mut command(&home, &["show_bls_key"])).contains("create_token"));
    let [first, second] = [(); 2].map(|()| {
        keys(&home, &["create_token"]);
        serde_json::from_str::<Value>(&keys(&home, &["show_bls_key"])).unwrap()
    });
    assert_eq!(
        (&first["master_key"], &second["manifest"]),
        (&second["master_key"], &key_file(&home)["manifest"])
    );
    assert_ne!(first["public_key"], second["public_key"]);
    keys(&home, &["revoke_keys"]);
    assert!(complaint(&mut command(&home, &["show_bls_key"])).contains("revoked"));
}
