//! What each form of the command line does.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::Path;
use std::process::ExitCode;

use millrace_config::{Config, Mode, Problem, find_file};
use tracing::Level;

use crate::cli::{Cli, Command};
use crate::consensus::Joining;
use crate::genesis::Beginning;
use crate::logging::Logs;
use crate::{Result, db, keys, server};

pub fn run(cli: &Cli) -> Result<ExitCode> {
    match &cli.command {
        None => serve(cli),
        Some(Command::Replay { file }) => replay(file),
        Some(Command::CheckConfig { file }) => check_config(cli, file.as_deref()),
        Some(Command::Db(command)) => db::run(cli, command),
        Some(Command::Keys(command)) => Ok(print(&keys::run(command)?).map(|()| ExitCode::SUCCESS)?),
        Some(Command::Testnet(_)) if cli.conf.is_some() => {
            Err("a local network writes its own files; add to them with --extra-conf".into())
        }
        Some(Command::Testnet(options)) => crate::testnet::run(options),
        Some(Command::Proof(command)) => Ok(print(&command.run()?).map(|()| ExitCode::SUCCESS)?),
        Some(Command::Wallet(command)) => millrace_wallet::run(command),
        Some(Command::Completions { shell }) => {
            Ok(print(&crate::completions::script(*shell)).map(|()| ExitCode::SUCCESS)?)
        }
        Some(Command::Method(words)) => call(cli, words),
    }
}

fn load(file: Option<&Path>, mode: Mode) -> Result<(Config, Vec<Problem>)> {
    match file {
        Some(file) => Ok(millrace_config::load(file, mode).into_result()?),
        None => Ok((Config::default(), Vec::new())),
    }
}

fn serve(cli: &Cli) -> Result<ExitCode> {
    // With no option that asks for a network, and no file named, the built-in standalone node runs.
    let asks_for_network = cli.net || cli.valid || cli.quorum.is_some();
    let file = cli.conf.clone().or_else(|| (cli.standalone || asks_for_network).then(find_file).flatten());
    if file.is_none() && asks_for_network && !cli.standalone {
        return Err("a node on a network needs a configuration file; name one with --conf".into());
    }
    let joining = (file.is_some() && !cli.standalone).then(|| Joining {
        is_in_sync: cli.valid,
        needs_network_ledger: cli.net,
        quorum: cli.quorum.map(usize::from),
        is_local: cli.testnet_of.is_some(),
    });
    let (mut config, notices) =
        load(file.as_deref(), if joining.is_some() { Mode::Network } else { Mode::Standalone })?;
    cli.testnet_of.map(|parent| crate::testnet::enlist(&mut config, parent)).transpose()?;
    // The built-in node's own store is likely to hold other ledgers.
    config.storage.in_memory |= file.is_none() && cli.ledgerfile.is_some();
    db::refuse_xrpld_folder(&config)?;
    let joining = joining.filter(|_| !config.is_read_only());
    let level = match cli {
        Cli { quiet: true, .. } => Level::ERROR,
        Cli { verbose: true, .. } => Level::TRACE,
        Cli { debug: true, .. } => Level::DEBUG,
        _ => Level::INFO,
    };
    let logs = Logs::install(level, !cli.silent, config.debug_logfile.clone(), config.monitoring.log_format)?;
    notices.iter().for_each(|notice| tracing::warn!("{notice}"));
    server::run(
        config,
        logs,
        Beginning { fresh: cli.start, resumed: cli.load, ledger_file: cli.ledgerfile.as_deref(), joining },
    )?;
    // Every ledger is durable already. Freeing a large state, or waiting for a compaction or a path
    // search, would only hold up the stop, and C++ destructors must not run beside RocksDB's threads.
    signal_hook::low_level::exit(0)
}

fn replay(file: &Path) -> Result<ExitCode> {
    if file == Path::new("-") {
        millrace_replay::run(io::stdin().lock(), io::stdout().lock())?;
    } else {
        let input = File::open(file).map_err(|error| format!("cannot read {}: {error}", file.display()))?;
        millrace_replay::run(BufReader::new(input), io::stdout().lock())?;
    }
    Ok(ExitCode::SUCCESS)
}

fn check_config(cli: &Cli, file: Option<&Path>) -> Result<ExitCode> {
    let file = file.map(Path::to_owned).or_else(|| cli.conf.clone()).or_else(find_file);
    let file = file.ok_or("no configuration file is in the usual places; name one with --conf")?;
    let report = millrace_config::load(&file, if cli.standalone { Mode::Standalone } else { Mode::Network });
    print(&report.to_string())?;
    Ok(if report.has_errors() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}

fn call(cli: &Cli, words: &[String]) -> Result<ExitCode> {
    let (config, _) = load(cli.conf.clone().or_else(find_file).as_deref(), Mode::Standalone)?;
    let outcome = millrace_client::run(words, &config, cli.rpc_ip);
    print(&outcome.output)?;
    Ok(outcome.exit_code.into())
}

/// A reader that has seen enough, such as `head`, is no error.
pub fn print(text: &str) -> io::Result<()> {
    match writeln!(io::stdout(), "{}", text.trim_end()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => result,
    }
}
