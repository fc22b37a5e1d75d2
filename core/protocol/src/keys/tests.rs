use millrace_simd::hex;
use ring::rand::SystemRandom;

use super::*;
use crate::{AccountId, sha512_half};

const GENESIS: &str = "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh";
const GENESIS_WORDS: &str = "I IRE BOND BOW TRIO LAID SEAT GOAL HEN IBIS IBIS DARE";

fn genesis_seed() -> Seed {
    Seed::from_passphrase("masterpassphrase")
}

#[test]
fn every_spelling_of_the_genesis_seed_is_the_same_seed() {
    let seed = genesis_seed();
    assert_eq!(seed.to_base58(), "snoPBrXtMeMyMHUVTgbuqAfg1SUTb");
    assert_eq!(seed.to_hex(), "DEDCE9CE67B451D852FD4E846FCDE31C");
    assert_eq!(seed.to_words(), GENESIS_WORDS);
    let sloppy_words = " i ire b0nd\tbow  trio 1aid 5eat goal hen ibis ibis dare\n";
    for text in ["masterpassphrase", &seed.to_base58(), &seed.to_hex(), GENESIS_WORDS, sloppy_words] {
        assert_eq!(Seed::parse_generic(text), Some(seed.clone()), "{text}");
    }
}

#[test]
fn the_genesis_seed_gives_the_known_account_and_node_keys() {
    let account = KeyPair::from_seed(KeyType::Secp256k1, &genesis_seed());
    assert_eq!(account.public().account_id().to_string(), GENESIS);
    assert_eq!(
        account.secret().to_base58(TokenKind::AccountSecret),
        "p9JfM6HHi64m6mvB6v5k7G2b1cXzGmYiCNJf6GHPKvFTWdeRVjh"
    );
    let node = KeyPair::root_from_seed(KeyType::Secp256k1, &genesis_seed());
    assert_eq!(
        node.public().to_base58(TokenKind::NodePublic),
        "n94a1u4jAz288pZLtw6yFWVbi89YamiC6JBXPVUj5zmExe5fTVg9"
    );
    let ed25519 = KeyPair::from_seed(KeyType::Ed25519, &genesis_seed());
    assert_eq!(ed25519.public().account_id().to_string(), "rGWrZyQqhTp9Xu7G5Pkayo7bXjH4k4QYpf");
}

#[test]
fn a_client_librarys_ed25519_seed_is_understood() {
    let text = "sEdSKaCy2JT7JaM7v95H9SxkhP9wS2r";
    let seed = Seed::from_ed25519_base58(text).unwrap();
    assert_eq!(seed.to_ed25519_base58(), text);
    assert_eq!(Seed::from_base58(text), None);
    let account = KeyPair::from_seed(KeyType::Ed25519, &seed).public().account_id();
    assert_eq!(account.to_string(), "rLUEXYuLiQptky37CqLcm9USQpPiz5rkpD");
}

#[test]
fn an_address_or_a_key_is_not_taken_for_a_passphrase() {
    let keys = KeyPair::from_seed(KeyType::Secp256k1, &genesis_seed());
    let public = [TokenKind::NodePublic, TokenKind::AccountPublic].map(|kind| keys.public().to_base58(kind));
    let secret = [TokenKind::NodePrivate, TokenKind::AccountSecret].map(|kind| keys.secret().to_base58(kind));
    for text in ["", GENESIS, &public[0], &public[1], &secret[0], &secret[1]] {
        assert_eq!(Seed::parse_generic(text), None, "{text}");
    }
}

#[test]
fn words_read_back_unless_damaged_or_unreadable_to_xrpld() {
    for _ in 0..200 {
        let seed = Seed::random(&SystemRandom::new()).unwrap();
        let words = seed.to_words();
        let readable = words.split(' ').all(|word| word != "YOU");
        assert_eq!(Seed::from_words(&words), readable.then_some(seed));
    }
    let you = Seed::from_bytes((570u128 << 117).to_le_bytes()).to_words();
    assert!(you.starts_with("YOU "));
    assert_eq!(Seed::parse_generic(&you), Some(Seed::from_passphrase(&you)));
    for (from, to) in [("DARE", "DARK"), (" DARE", ""), ("DARE", "DARE A"), ("BOND", "BONDS"), ("BOW", "é")]
    {
        assert_eq!(Seed::from_words(&GENESIS_WORDS.replace(from, to)), None);
    }
}

#[test]
fn addresses_keep_their_leading_zeros() {
    assert_eq!(AccountId::ZERO.to_string(), "rrrrrrrrrrrrrrrrrrrrrhoLvTp");
    assert_eq!(AccountId::ONE.to_string(), "rrrrrrrrrrrrrrrrrrrrBZbvji");
    for zeros in 0..=20 {
        for fill in [sha512_half(&[&[zeros as u8]]).0, [0xFF; 32], [1; 32]] {
            let account = AccountId(std::array::from_fn(|at| if at < zeros { 0 } else { fill[at] }));
            let mut text = Vec::new();
            account.write_address(&mut text);
            assert_eq!(AccountId::from_address(str::from_utf8(&text).unwrap()), Some(account));
        }
    }
}

#[test]
fn damaged_addresses_are_refused() {
    let damaged = [
        String::new(),
        format!("r{GENESIS}"),
        format!("{GENESIS} "),
        GENESIS[1..].to_owned(),
        GENESIS.replace('H', "h"),
        GENESIS.replace('H', "0"),
        GENESIS.replace('H', "é"),
        TokenKind::AccountId.encode(&[7; 19]),
        TokenKind::AccountId.encode(&[7; 21]),
        TokenKind::NodePublic.encode(&[7; 20]),
    ];
    let runs = (1..80).flat_map(|length| ["r".repeat(length), "z".repeat(length)]);
    for text in damaged.into_iter().chain(runs) {
        assert_eq!(AccountId::from_address(&text), None, "{text}");
    }
}

#[test]
fn an_x_address_carries_its_tag_and_network() {
    let account = AccountId::from_address("rGWrZyQqhTp9Xu7G5Pkayo7bXjH4k4QYpf").unwrap();
    for (tag, test_network, text) in [
        (None, false, "XVLhHMPHU98es4dbozjVtdWzVrDjtV5fdx1mHp98tDMoQXb"),
        (Some(1), false, "XVLhHMPHU98es4dbozjVtdWzVrDjtV8xvjGQTYPiAx6gwDC"),
        (Some(u32::MAX), false, "XVLhHMPHU98es4dbozjVtdWzVrDjtV18pX8yuPT7y4xaEHi"),
        (None, true, "TVE26TYGhfLC7tQDno7G8dGtxSkYQn49b3qD26PK7FcGSKE"),
    ] {
        let address = XAddress { account, tag, test_network };
        assert_eq!(address.to_string(), text);
        assert_eq!(XAddress::parse(text), Some(address));
    }
    assert_eq!(XAddress::parse(GENESIS), None);
}

#[test]
fn a_signature_holds_for_its_own_message_and_exact_bytes_only() {
    for key_type in [KeyType::Secp256k1, KeyType::Ed25519] {
        let keys = KeyPair::from_seed(key_type, &genesis_seed());
        let signature = keys.sign(b"pay alice");
        assert!(keys.public().verify(b"pay alice", &signature));
        assert!(!keys.public().verify(b"pay mallory", &signature));
        for at in 0..signature.len() {
            let mut changed = signature.clone();
            changed[at] ^= 0x80;
            assert!(!keys.public().verify(b"pay alice", &changed));
            assert!(!keys.public().verify(b"pay alice", &signature[..at]));
        }
    }
}

#[test]
fn secrets_stay_out_of_debug_output() {
    let keys = KeyPair::from_seed(KeyType::Ed25519, &genesis_seed());
    assert_eq!(
        format!("{:?} {:?} {keys:?}", genesis_seed(), keys.secret()),
        format!("Seed {{ .. }} SecretKey {{ .. }} KeyPair {{ public: {:?}, .. }}", keys.public())
    );
}

#[test]
fn verdicts_are_xrplds_alone_and_in_a_batch() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../../shared/vectors/signatures.jsonl");
    let Ok(lines) = std::fs::read_to_string(path) else { return println!("skipped: no {path}") };
    let cases: Vec<serde_json::Value> =
        lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let blobs: Vec<_> = cases
        .iter()
        .map(|case| {
            ["key", "message", "signature"].map(|name| hex::decode(case[name].as_str().unwrap()).unwrap())
        })
        .collect();
    let checks: Vec<_> = blobs
        .iter()
        .map(|[key, message, signature]| SignatureCheck {
            key: PublicKey::from_slice(key).unwrap(),
            message,
            signature,
        })
        .collect();
    for ((case, check), batched) in cases.iter().zip(&checks).zip(verify_many(&checks)) {
        assert_eq!(case["valid"], batched, "{case}");
        assert_eq!(case["valid"], check.key.verify(check.message, check.signature), "{case}");
    }
}
