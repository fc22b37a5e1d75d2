//! `millrace proof verify`: checks answers offline, and prints only what they prove.

mod roots;

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use millrace_api::{IsoTime, additions, check_additions, check_request};
use millrace_proof::{Fact, Final, Finality, Proven, Quorum, Rejection, Trust, parse_answers, result_of};
use millrace_protocol::json::{PaymentAmount, Writer};
use millrace_protocol::{DecodeError, LedgerHeader};
use serde_json::{Map, Value};

use self::roots::Roots;
use crate::Result;

const MAX_FILE_BYTES: u64 = 64 << 20;

const EXAMPLE: &str = "\
Exits with 0 if all that the files say is proven, apart from what the output lists in \"not_proven\", and
otherwise with 1. Act on the output, which is made from the proven bytes. The ledger is known to be final only if
it says \"final\": true, which takes the answer of ledger_finality and someone to trust.

Example:
  millrace json account_info '{\"account\": \"r...\", \"ledger_index\": 90, \"proof\": true}' > account.json
  millrace ledger_finality 90 > finality.json
  millrace proof verify account.json finality.json --validators validators.txt";

#[derive(Debug, Subcommand)]
pub enum Proof {
    /// Check an answer that has a proof, the answer of ledger_finality for its ledger, or both
    #[command(after_help = EXAMPLE)]
    Verify(Verify),
}

#[derive(Debug, Args)]
pub struct Verify {
    /// Answers in JSON, in any order; `-` or none is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    /// The answer of ledger_finality, which may also be given as a FILE
    #[arg(long, value_name = "FILE")]
    finality: Option<PathBuf>,

    /// What you asked, such as '{"account": "r..."}'; an answer about anything else is rejected
    #[arg(long, value_name = "JSON", value_parser = |text: &str| serde_json::from_str::<Value>(text))]
    request: Option<Value>,

    #[command(flatten)]
    roots: Roots,
}

impl Proof {
    /// Gives the text to print.
    pub fn run(&self) -> Result<String> {
        let Self::Verify(verify) = self;
        let (trust, (answer, finality)) = (verify.roots.read()?, verify.read_answers()?);
        match (&finality, trust.validators.is_empty() && trust.publishers.is_empty()) {
            (Some(_), true) => return Err("say whom to trust, with --validators or --publisher-key".into()),
            (None, false) => {
                return Err("finality cannot be checked: add the answer of ledger_finality".into());
            }
            _ => {}
        }
        let verdict = Verdict::reach(answer.as_ref(), finality.as_ref(), verify.request.as_ref(), &trust);
        let verdict = verdict.map_err(|reason| format!("rejected: {reason}"))?;
        let mut text = Vec::new();
        Writer::document(&mut text, |w| verdict.write(w))?;
        if verdict.finality.is_none() {
            eprintln!("millrace: finality was not checked, so this holds only if you know the ledger's hash");
        }
        if verdict.unproven.contains(&"signer_lists") {
            eprintln!("millrace: signer_lists is not proven; ask ledger_entry for that entry, with a proof");
        }
        Ok(format!("{:#}", serde_json::from_slice::<Value>(&text)?))
    }
}

impl Verify {
    /// The answer with a proof, and that of `ledger_finality`. A file may hold one after the other.
    fn read_answers(&self) -> Result<(Option<Value>, Option<Value>)> {
        let mut paths: Vec<_> = self.files.iter().chain(&self.finality).map(PathBuf::as_path).collect();
        if paths.is_empty() && !io::stdin().is_terminal() {
            paths.push(Path::new("-"));
        }
        let (mut proven, mut finality) = (None, None);
        for path in paths {
            let name = path.display();
            let text = read(path).map_err(|error| format!("cannot read {name}: {error}"))?;
            let text = text.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&text);
            for answer in parse_answers(text).map_err(|error| format!("{name} is not JSON: {error}"))? {
                let slot = match result_of(&answer) {
                    result if result.get("proof").is_some() => &mut proven,
                    result if result.get("header").is_some() => &mut finality,
                    result => match result.get("error") {
                        Some(error) => return Err(format!("{name} holds only the error {error}").into()),
                        None => return Err(format!("{name} holds no proof; ask with \"proof\": true").into()),
                    },
                };
                if slot.replace(answer).is_some() {
                    return Err("give at most one answer with a proof, and one of ledger_finality".into());
                }
            }
        }
        match (proven, finality) {
            (None, None) => Err("there is no answer to check; name its file".into()),
            answers => Ok(answers),
        }
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> =
        if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut text = Vec::new();
    match source.take(MAX_FILE_BYTES).read_to_end(&mut text)? as u64 {
        MAX_FILE_BYTES => Err(io::Error::other("no answer is that large")),
        _ => Ok(text),
    }
}

struct Verdict {
    header: LedgerHeader,
    proven: Option<Proven>,
    finality: Option<Final>,
    /// The address in an `actNotFound`, which the proof's key was made from.
    absent_account: Option<Value>,
    /// Worked out here, so that a server cannot hide a flag or `delivered_amount` by leaving it out.
    additions: Map<String, Value>,
    /// The answer's members that were passed over.
    unproven: Vec<&'static str>,
}

impl Verdict {
    fn reach(
        answer: Option<&Value>,
        finality: Option<&Value>,
        request: Option<&Value>,
        trust: &Trust,
    ) -> std::result::Result<Self, Rejection> {
        let proven = answer.map(Proven::from_answer).transpose()?;
        let finality = finality.map(|answer| Finality::from_answer(answer)?.verify(trust)).transpose()?;
        let header = proven.as_ref().map(|one| one.header).or(finality.map(|one| one.header));
        let header = header.ok_or(Rejection::NoEvidence)?;
        if finality.is_some_and(|one| one.header != header) {
            return Err(Rejection::OtherLedger);
        }
        // A misspelt request would otherwise let any true answer pass.
        if let Some(request) = request
            && !check_request(request, &header, proven.as_ref())?
            && (!request.is_object() || (proven.is_some() && !names_only_a_ledger(request)))
        {
            return Err(Rejection::Malformed("--request"));
        }
        // An error repeats its request, and a reader would take the absence to be of what that names.
        if let Some(echo) = answer.and_then(|answer| result_of(answer).get("request"))
            && !check_request(echo, &header, proven.as_ref())?
        {
            return Err(Rejection::Malformed("request"));
        }
        let network_id = trust.network_id.or(finality.and_then(|one| one.network_id));
        let unproven = proven.as_ref().map(|one| check_additions(one, network_id)).transpose()?;
        let absent_account = answer.and_then(|answer| result_of(answer).get("account")).cloned();
        let additions = proven.as_ref().map(|one| additions(one, network_id)).transpose()?;
        let (additions, unproven) = (additions.unwrap_or_default(), unproven.unwrap_or_default());
        Ok(Self { header, proven, finality, absent_account, additions, unproven })
    }

    fn write(&self, w: &mut Writer<'_>) -> std::result::Result<(), DecodeError> {
        let header = &self.header;
        w.field("ledger_index", header.index).field("ledger_hash", header.hash());
        w.field("close_time_iso", IsoTime(header.close_time)).field("final", self.finality.is_some());
        match &self.finality {
            None => _ = w.field("finality", "not checked"),
            Some(finality) => w.key("finality").object(|w| {
                w.field("signed_ledger_index", finality.signed_index)
                    .optional("network_id", finality.network_id);
                write_quorum("validations", finality.validations, w);
                write_quorum("certificate", finality.certificate, w);
            }),
        }
        let Some(Proven { key, fact, .. }) = &self.proven else { return Ok(()) };
        match fact {
            Fact::Absence => {
                w.field("index", key)
                    .field("exists", false)
                    .optional("account", self.absent_account.as_ref());
            }
            Fact::Entry(bytes) => {
                w.field("index", key).field("exists", true).key("node");
                w.object(|w| w.stored_entry_fields(key, bytes))?;
            }
            Fact::Transaction { blob, meta } => {
                w.field("hash", key).key("tx_json");
                w.object(|w| w.stored_transaction_fields(blob, PaymentAmount::Both))?;
                w.key("meta").object(|w| w.stored_fields(meta))?;
            }
        }
        for (name, value) in &self.additions {
            w.key_from(name.as_str()).value(value);
        }
        let unproven: BTreeSet<_> = self.unproven.iter().collect();
        w.key("not_proven").list(unproven);
        Ok(())
    }
}

fn names_only_a_ledger(request: &Value) -> bool {
    let is_ledger = |name: &String| ["ledger", "ledger_hash", "ledger_index"].contains(&name.as_str());
    request.as_object().is_some_and(|members| !members.is_empty() && members.keys().all(is_ledger))
}

fn write_quorum(name: &'static str, quorum: Option<Quorum>, w: &mut Writer<'_>) {
    if let Some(Quorum { signed, needed, trusted }) = quorum {
        w.key(name)
            .object(|w| _ = w.field("signed", signed).field("needed", needed).field("trusted", trusted));
    }
}
