//! The command line. Options keep xrpld's names.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::num::NonZero;
use std::path::PathBuf;

use clap::error::{ContextKind, ContextValue};
use clap::{Parser, Subcommand};

use crate::db::Db;
use crate::keys::Keys;

/// An XRP Ledger node. With no command it runs the node; with a METHOD it asks a running one.
#[derive(Debug, Parser)]
#[command(name = "millrace", version, after_long_help = millrace_client::usage())]
#[command(override_usage = "millrace [OPTIONS] [COMMAND | METHOD [ARGS]...]")]
pub struct Cli {
    /// The configuration file; without one, a standalone node on loopback closes ledgers by itself
    ///
    /// To seal old ledgers into shards, give it a section [history_shards] with `path = FOLDER`, or with
    /// `url = s3://BUCKET/PREFIX` and `endpoint`, `region`, `access_key_id` and `secret_access_key`. Its other
    /// keys are `ledgers_per_shard`, `cache_size` and `read_only`: see docs/archive.md
    #[arg(long, value_name = "FILE", global = true)]
    pub conf: Option<PathBuf>,

    /// Run with no peers; without --conf, look for a configuration file in the usual places
    #[arg(short = 'a', long, global = true)]
    pub standalone: bool,

    /// Resume from the database, which is also the default; on a network, refuse an empty one
    #[arg(long, conflicts_with = "start")]
    pub load: bool,

    /// Start from a new genesis ledger with the amendments that the node votes for; refuse a database that
    /// holds ledgers
    #[arg(long)]
    pub start: bool,

    /// Start from the ledger in this JSON file, as the `ledger` method prints it with `full`; refuse a
    /// database that holds other ledgers. With no configuration file, nothing is kept on disk
    #[arg(long, value_name = "FILE", conflicts_with_all = ["load", "start", "net"])]
    pub ledgerfile: Option<PathBuf>,

    /// Take no part in the network until a ledger has come from it
    #[arg(long, conflicts_with_all = ["load", "start", "standalone"])]
    pub net: bool,

    /// Take the first ledger for the network's: need no peers, and propose at once
    #[arg(long)]
    pub valid: bool,

    /// Validate a ledger with this many validations; too few can fork the ledger
    #[arg(long, value_name = "N")]
    pub quorum: Option<NonZero<usize>>,

    /// Log only errors
    #[arg(short, long, conflicts_with_all = ["verbose", "debug"])]
    pub quiet: bool,

    /// Log everything
    #[arg(short, long)]
    pub verbose: bool,

    /// Log at the debug level
    #[arg(long)]
    pub debug: bool,

    /// Write no log to the console
    #[arg(long)]
    pub silent: bool,

    /// Send METHOD to this address instead of the configured port
    #[arg(long = "rpc_ip", alias = "rpc-ip", value_name = "IP:PORT")]
    pub rpc_ip: Option<SocketAddr>,

    /// The process of the `testnet` command that started this node.
    #[arg(long, hide = true, value_name = "PID")]
    pub testnet_of: Option<u32>,

    /// Service files pass these to xrpld, where they change nothing either.
    #[arg(long = "fg", alias = "rpc", hide = true, action = clap::ArgAction::Count)]
    _ignored: u8,

    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run recorded ledger operations through the engine, in memory
    Replay {
        /// JSON lines; `-` is standard input
        file: PathBuf,
    },
    /// Report what is wrong or unused in the configuration, without starting
    CheckConfig {
        /// The same as --conf
        file: Option<PathBuf>,
    },
    /// Check, measure, import and export the database
    #[command(subcommand)]
    Db(Db),
    /// Make and manage a validator's keys and tokens
    Keys(Keys),
    /// Check proofs and finality certificates offline
    #[command(subcommand)]
    Proof(crate::proof::Proof),
    /// Run a local network of validators with a faucet, until Ctrl-C
    Testnet(crate::testnet::Testnet),
    /// Make an account's keys, and sign, decode and verify transactions, offline
    Wallet(millrace_wallet::Wallet),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    #[command(external_subcommand)]
    Method(Vec<String>),
}

impl Cli {
    /// Parses the process's arguments, or exits with the usage.
    pub fn from_process() -> Self {
        let arguments = options_first(std::env::args_os().collect());
        let is_wallet = arguments.iter().any(|argument| argument == "wallet");
        Self::try_parse_from(arguments)
            .unwrap_or_else(|error| if is_wallet { unquoted(error) } else { error }.exit())
    }
}

/// A word that does not belong on a wallet's command line may be a secret.
fn unquoted(mut error: clap::Error) -> clap::Error {
    for kind in [ContextKind::InvalidArg, ContextKind::InvalidSubcommand, ContextKind::InvalidValue] {
        if matches!(error.get(kind), Some(ContextValue::String(word)) if !word.is_empty() && !word.starts_with('-'))
        {
            error.insert(kind, ContextValue::String("…".to_owned()));
        }
    }
    error
}

/// xrpld takes options after a method too, as in `server_info --conf FILE`; clap would pass them to it.
fn options_first(arguments: Vec<OsString>) -> Vec<OsString> {
    let (mut options, mut rest) = (Vec::new(), Vec::new());
    let mut arguments = arguments.into_iter();
    options.extend(arguments.next());
    while let Some(argument) = arguments.next() {
        match argument.to_str().unwrap_or_default() {
            name if rest.is_empty() && has_own_options(name) => {
                rest.extend([argument].into_iter().chain(arguments.by_ref()))
            }
            "--" => rest.extend(arguments.by_ref()),
            "--conf" | "--ledgerfile" | "--quorum" | "--rpc_ip" | "--rpc-ip" => {
                options.extend([argument].into_iter().chain(arguments.next()))
            }
            "--help" => rest.push(argument),
            "-a" | "-q" | "-v" => options.push(argument),
            text if text.starts_with("--") => options.push(argument),
            _ => rest.push(argument),
        }
    }
    options.extend(rest);
    options
}

fn has_own_options(name: &str) -> bool {
    let cli = <Cli as clap::CommandFactory>::command();
    cli.find_subcommand(name)
        .is_some_and(|command| command.has_subcommands() || command.get_opts().next().is_some())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_may_follow_a_method_and_negative_numbers_stay_with_it() {
        let line = "millrace account_tx -q rAlice -1 --conf a.cfg -1 -- --verbose";
        let cli = Cli::parse_from(options_first(line.split(' ').map(Into::into).collect()));
        let Some(Command::Method(words)) = cli.command else { panic!("not a method") };
        assert_eq!(words, ["account_tx", "rAlice", "-1", "-1", "--verbose"]);
        assert_eq!((cli.conf, cli.quiet, cli.verbose), (Some("a.cfg".into()), true, false));
    }
}
