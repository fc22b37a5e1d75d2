//! What users give to the offline commands: the wallet's transactions and keys, and the input of `replay`.

use std::fs;
use std::io;

use clap::Parser;
use millrace_protocol::Seed;
use millrace_protocol::json::to_tree;
use millrace_simd::hex;
use millrace_wallet::Wallet;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{keys, numbered};
use crate::choices::Choices;
use crate::json::{Members, changed, distinct};
use crate::{Recordings, Target};

const MAX_REPLAY_STEPS: usize = 12;

/// Runs the wallet in a folder with one key file.
struct Desk(TempDir);

#[derive(Parser)]
struct CommandLine {
    #[command(flatten)]
    wallet: Wallet,
}

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.keep_key(Seed::from_passphrase("signer").to_ed25519_base58().as_bytes());
        desk
    }

    fn keep_key(&self, contents: &[u8]) {
        fs::write(self.0.path().join("key"), contents).unwrap();
    }

    /// `transaction` must be JSON or hex, since the wallet takes other text for a file's name.
    fn run(&self, action: &str, transaction: &str) -> Option<Value> {
        let [out, key] = ["out", "key"].map(|name| self.0.path().join(name));
        let mut words = vec!["wallet", action, transaction, "--out", out.to_str()?];
        if action == "multisign" {
            words.extend(["--key-file", key.to_str()?]);
        }
        millrace_wallet::run(&CommandLine::try_parse_from(words).ok()?.wallet).ok()?;
        let result = serde_json::from_slice(&fs::read(&out).unwrap()).unwrap();
        fs::remove_file(out).unwrap();
        Some(result)
    }

    fn sign(&self, transaction: &str) -> bool {
        let Some(signed) = self.run("multisign", transaction) else { return false };
        assert_eq!(self.run("verify", &signed.to_string()).unwrap()["valid"], true);
        true
    }
}

pub fn wallet_transactions(recordings: &Recordings) -> Target {
    let few = recordings.at_most(2);
    let recorded = few.stories().flat_map(|story| story.submitted).map(|tx| {
        let mut unsigned = to_tree(&*tx);
        unsigned.as_object_mut().unwrap().remove("TxnSignature");
        unsigned
    });
    let samples = distinct(recorded, "TransactionType");
    let mut members = Members::of(&samples);
    members.learn(&json!({
        "result": {"tx_json": samples[0], "tx_blob": "120000", "hash": ""},
        "DeliverMax": "1",
        "Destination": "X7AcgcsBL6XDcUb289X4mJ8djcdyKaGZMhc9YTE92ehJ2Fu",
    }));
    let desk = Desk::new();
    Target::new(numbered(samples.len()), move |input| {
        let choices = &mut Choices::new(input);
        let json = changed(&samples, &members, choices);
        let text = if json.is_object() { json.to_string() } else { hex::to_string(choices.bytes(255)) };
        let _ = (desk.run("decode", &text), desk.run("verify", &text));
        desk.sign(&text)
    })
}

pub fn wallet_keys(_: &Recordings) -> Target {
    let seed = Seed::from_passphrase("signer");
    let (private, phrase) = (format!("00{}", "17".repeat(32)), "abandon ".repeat(11) + "about");
    let texts = [
        format!("# mine\n\"{}\"", seed.to_ed25519_base58()),
        "17".repeat(16),
        phrase.split(' ').zip(1..).map(|(word, place)| format!("{place}. {word}\n")).collect(),
        json!({"result": {"master_seed": seed.to_base58(), "key_type": "ed25519"}}).to_string(),
        json!({"private_key": private, "mnemonic": phrase}).to_string(),
        private,
    ];
    let wide = |text: &String| text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let seeds = texts.iter().flat_map(|text| [text.clone().into_bytes(), wide(text)]);
    let account = keys("sender").public().account_id().to_string();
    let transaction =
        json!({"TransactionType": "AccountSet", "Account": account, "Fee": "20", "Sequence": 1}).to_string();
    let desk = Desk::new();
    Target::new(seeds, move |input| {
        desk.keep_key(input);
        desk.sign(&transaction)
    })
}

pub fn replay(recordings: &Recordings) -> Target {
    let few = recordings.at_most(1);
    let beginning = |steps: Vec<Value>| steps.into_iter().take(MAX_REPLAY_STEPS).collect();
    let samples: Vec<Value> = few.cases("ledger").map(beginning).collect();
    let members = Members::of(&samples);
    Target::new(numbered(samples.len()), move |input| {
        let steps = changed(&samples, &members, &mut Choices::new(input));
        let lines: String = steps.as_array().into_iter().flatten().map(|step| format!("{step}\n")).collect();
        millrace_replay::run(lines.as_bytes(), io::sink()).is_ok()
    })
}
