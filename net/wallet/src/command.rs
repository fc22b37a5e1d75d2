//! The subcommands.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use millrace_protocol::json::to_tree;
use millrace_protocol::{AccountId, Object, XAddress, sf};
use rustix::process::{DumpableBehavior, set_dumpable_behavior};
use serde_json::Value;

use crate::key::{Key, Source};
use crate::{Result, files, signing, transaction};

const TRANSACTION_HELP: &str =
    "A file with the transaction in JSON or hex, or that text itself; `-` is standard input";

#[derive(Debug, clap::Args)]
#[command(
    after_help = "A secret is never an argument: it comes from a file or a prompt. All output is JSON."
)]
pub struct Wallet {
    /// Write the result to this new file, which only its owner can read
    #[arg(short, long, value_name = "FILE", global = true, alias = "output")]
    out: Option<PathBuf>,

    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Make a key, at random unless a file is named. Its secret is printed, or goes only to --out
    #[command(aliases = ["create", "generate"])]
    New {
        /// Make a BIP-39 phrase of 24 words instead of a seed
        #[arg(long, alias = "bip39", conflicts_with = "secret")]
        mnemonic: bool,
        #[command(flatten)]
        source: Source,
    },
    /// Print the address of a seed, entropy or a BIP-39 phrase. Its secret goes only to --out
    #[command(aliases = ["address", "import", "show"])]
    Derive(Source),
    /// Sign a transaction, which must have its Sequence and Fee
    Sign {
        #[arg(default_value = "-", help = TRANSACTION_HELP)]
        transaction: PathBuf,
        #[command(flatten)]
        source: Source,
    },
    /// Add a signature to a transaction's Signers
    #[command(aliases = ["multi-sign", "sign-for"])]
    Multisign {
        #[arg(default_value = "-", help = TRANSACTION_HELP)]
        transaction: PathBuf,
        /// The signer's account, if this is its regular key
        #[arg(long, value_name = "ADDRESS", value_parser = address)]
        account: Option<AccountId>,
        #[command(flatten)]
        source: Source,
    },
    /// Join the Signers of several copies of one transaction
    Combine {
        #[arg(required = true, help = TRANSACTION_HELP)]
        transactions: Vec<PathBuf>,
    },
    /// Show a transaction, or any other object of the ledger, as JSON
    Decode {
        #[arg(default_value = "-", help = TRANSACTION_HELP)]
        transaction: PathBuf,
    },
    /// Check a transaction's signatures; the exit code is 1 unless all hold
    Verify {
        #[arg(default_value = "-", help = TRANSACTION_HELP)]
        transaction: PathBuf,
    },
}

fn address(text: &str) -> std::result::Result<AccountId, &'static str> {
    let account = AccountId::from_address(text).or_else(|| Some(XAddress::parse(text)?.account));
    account.ok_or("it is not an address")
}

pub fn run(Wallet { out, action }: &Wallet) -> Result<ExitCode> {
    // A crash then leaves no core file, and the user's other processes cannot read our memory.
    let _ = set_dumpable_behavior(DumpableBehavior::NotDumpable);
    let out = out.as_deref().filter(|path| !files::is_standard_input(path));
    let result = match action {
        Action::New { mnemonic, source } => return show(&source.read_or_make(*mnemonic)?, out, true),
        Action::Derive(source) => return show(&source.read()?, out, false),
        Action::Sign { transaction, source } => {
            let (fields, key) = prepare(transaction, source, false)?;
            let holder = key.pair.public().account_id();
            if fields.get(sf::Delegate).or(fields.get(sf::Account)) != Some(holder) {
                eprintln!("millrace: this key is {holder}'s, so it must be the sender's regular key");
            }
            signing::sign(fields, &key.pair)?
        }
        Action::Multisign { transaction, account, source } => {
            let (fields, key) = prepare(transaction, source, true)?;
            signing::multisign(fields, &key.pair, account.unwrap_or(key.pair.public().account_id()))?
        }
        Action::Combine { transactions } => {
            signing::combine(transactions.iter().map(|one| transaction::read(one)).collect::<Result<_>>()?)?
        }
        Action::Decode { transaction } => to_tree(&transaction::read(transaction)?),
        Action::Verify { transaction } => signing::verify(transaction::read(transaction)?)?,
    };
    let text = format!("{result:#}\n").into_bytes();
    out.map_or_else(|| files::print(&text), |path| files::create(path, &text))?;
    Ok(if result["valid"] == Value::Bool(false) { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn prepare(transaction: &Path, source: &Source, is_one_of_several: bool) -> Result<(Object, Key)> {
    if source.standard_input_uses() + usize::from(files::is_standard_input(transaction)) > 1 {
        return Err("only one of the transaction and the secrets can come from standard input".into());
    }
    let fields = transaction::read(transaction)?;
    signing::check_signable(&fields, is_one_of_several)?;
    Ok((fields, source.read()?))
}

fn show(key: &Key, out: Option<&Path>, is_new: bool) -> Result<ExitCode> {
    if let Some(path) = out {
        files::create(path, &key.to_json(true)?)?;
    }
    files::print(&key.to_json(is_new && out.is_none())?).map(|()| ExitCode::SUCCESS)
}
