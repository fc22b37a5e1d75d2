use base64::prelude::{BASE64_STANDARD, Engine};
use millrace_config::{Mode, ValidatorIdentity};
use millrace_protocol::{KeyPair, KeyType, Seed, TokenKind};
use millrace_simd::hex;
use serde_json::json;

use crate::{Checked, ONE_PORT, check, standalone};

fn keys(name: &str) -> KeyPair {
    KeyPair::root_from_seed(KeyType::Secp256k1, &Seed::from_passphrase(name))
}

fn node(name: &str) -> String {
    keys(name).public().to_base58(TokenKind::NodePublic)
}

fn publisher(name: &str) -> String {
    hex::to_string(keys(name).public().as_bytes())
}

fn with_file(sections: &str, validators: &str) -> Checked {
    let main = format!("{sections}{ONE_PORT}");
    Checked::files(Mode::Network, &[("node.cfg", main.as_bytes()), ("validators.txt", validators.as_bytes())])
}

const NAMED: &str = "[validators_file]\nvalidators.txt\n";

#[test]
fn the_validators_file_gives_sites_and_keys() {
    let file = format!(
        "\u{FEFF}[validator_list_sites]\r\nhttps://list.example # ours\r\n[validator_list_keys]\r\n{}\r\n{}\r\n\
         [validator_list_threshold]\r\n2",
        publisher("a"),
        publisher("b").to_lowercase()
    );
    let validators = with_file(NAMED, &file).says(&[]).config().validators;
    assert_eq!(validators.list_sites, ["https://list.example"]);
    assert_eq!(validators.list_keys, [keys("a").public(), keys("b").public()]);
    assert_eq!(validators.list_threshold, Some(2));
}

#[test]
fn the_validators_file_never_adds_trust_silently() {
    let (alice, bob) = (node("alice"), node("bob"));
    let checked =
        with_file(&format!("[validators]\n{alice} Alice"), &format!("[validator_keys]\n{bob}\n{alice}"));
    checked.says(&[(" notice", "beside this file"), ("2: notice", "trusted as well")]);
    assert_eq!(checked.config().validators.trusted, [keys("alice").public(), keys("bob").public()]);
}

#[test]
fn the_two_files_may_not_disagree() {
    let file =
        format!("[validator_list_threshold]\n0\n[validator_list_keys]\n{}\n[network_id]\n1", publisher("a"));
    with_file(&format!("{NAMED}[validator_list_threshold]\n1"), &file)
        .says(&[("validators.txt:2: error", "node.cfg:4"), ("validators.txt:5: notice", "main file")]);
}

#[test]
fn only_a_networked_node_needs_its_validators_file() {
    check(NAMED).says(&[("2: error", "cannot read ./validators.txt")]);
    standalone(NAMED).says(&[("2: notice", "cannot read ./validators.txt")]);
    with_file(NAMED, "# nothing").says(&[("validators.txt: error", "trusts nobody")]);
}

#[test]
fn a_list_site_needs_a_key() {
    check("[validator_list_sites]\nhttps://list.example").says(&[("2: error", "[validator_list_keys]")]);
}

/// Wrapped over lines, as `validator-keys` prints it.
fn token(signer: &str, named_in_manifest: &str) -> String {
    let manifest = [&[0x73, 0x21], &keys(named_in_manifest).public().as_bytes()[..]].concat();
    let secret = hex::to_string(keys(signer).secret().as_bytes());
    let token = json!({ "manifest": BASE64_STANDARD.encode(manifest), "validation_secret_key": secret });
    let text = BASE64_STANDARD.encode(token.to_string());
    format!("[validator_token]\n{}\n{}\n", &text[..70], &text[70..])
}

#[test]
fn a_token_makes_a_validator_which_finds_no_paths() {
    let config = check(&token("alice", "alice")).says(&[]).config();
    let Some(ValidatorIdentity::Token { secret_key, .. }) = &config.validators.identity else {
        panic!("no token")
    };
    assert_eq!(secret_key.as_bytes(), keys("alice").secret().as_bytes());
    assert_eq!(config.path_search.max, 0);
    assert_eq!(check(&(token("alice", "alice") + "[path_search_max]\n5")).config().path_search.max, 5);
    check(&token("alice", "bob")).says(&[("2: error", "paste all the lines")]);
}

#[test]
fn a_validator_has_a_seed_or_a_token_but_not_both() {
    let seed = Seed::from_passphrase("alice");
    let section = format!("[validation_seed]\n{}\n", seed.to_base58());
    assert!(
        matches!(check(&section).config().validators.identity, Some(ValidatorIdentity::Seed(read)) if read == seed)
    );
    check(&(section + &token("alice", "alice"))).says(&[("2: error", "remove the seed")]);
}
