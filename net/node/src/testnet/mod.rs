//! `millrace testnet`: validators on loopback, each a process of this binary.
//!
//! `plan` gives each node its keys, ports, file and first ledgers; `opening` waits until the network works;
//! `processes` runs the nodes and ends them.

mod opening;
mod plan;
mod processes;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::{fs, thread};

use serde_json::{Value, json};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM};
use signal_hook::iterator::Signals;
use tempfile::TempDir;

use self::plan::Member;
use self::processes::Processes;
pub use self::processes::enlist;
use crate::Result;
use crate::commands::print;

const MAX_VALIDATORS: i64 = 64;

#[derive(Debug, clap::Args)]
pub struct Testnet {
    /// How many validators to run. Ledgers are validated while four fifths of them do
    #[arg(long, value_name = "N", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_VALIDATORS))]
    validators: u16,

    /// The first of the ports, of which each node takes two; 0 picks any [default: 5005, or any if it is taken]
    #[arg(long, value_name = "FIRST")]
    port: Option<u16>,

    /// Put the nodes' files in this new or empty folder, and keep them
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,

    /// Add this file's sections to every node's configuration; may be repeated
    #[arg(long, value_name = "FILE")]
    extra_conf: Vec<PathBuf>,

    /// Have the validators make finality certificates
    #[arg(long)]
    certificates: bool,

    /// Print the endpoints as one line of JSON
    #[arg(long)]
    json: bool,
}

enum Event {
    Opened(Result),
    NodeEnded,
    Stop,
}

pub fn run(options: &Testnet) -> Result<ExitCode> {
    let (tell, events) = sync_channel(8);
    watch_signals(tell.clone())?;
    let (folder, _temporary) = make_folder(options.dir.as_deref())?;
    let members: Arc<[Member]> = plan::lay_out(options, &folder)?.into();
    eprintln!("Starting {} validator(s) in {}", members.len(), folder.display());
    // Dropped before the folder is.
    let mut processes = Processes::start(&members)?;
    let opened = members.clone();
    thread::spawn(move || tell.send(Event::Opened(opening::open(&opened))));

    let mut is_open = false;
    loop {
        match events.recv()? {
            Event::Opened(result) => {
                result?;
                is_open = true;
                let endpoints = endpoints(&folder, &members, &processes);
                print(&if options.json { endpoints.to_string() } else { describe(&endpoints) })?;
            }
            Event::NodeEnded if is_open => processes.revive()?,
            Event::NodeEnded => processes.require_all()?,
            Event::Stop => return Ok(ExitCode::SUCCESS),
        }
        if processes.have_all_ended() {
            return Ok(ExitCode::SUCCESS);
        }
    }
}

fn watch_signals(tell: SyncSender<Event>) -> Result {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCHLD])?;
    thread::spawn(move || {
        for signal in &mut signals {
            let _ = tell.send(if signal == SIGCHLD { Event::NodeEnded } else { Event::Stop });
        }
    });
    Ok(())
}

fn make_folder(kept: Option<&Path>) -> Result<(PathBuf, Option<TempDir>)> {
    let Some(kept) = kept else {
        let temporary = tempfile::Builder::new().prefix("millrace-testnet-").tempdir()?;
        return Ok((std::path::absolute(&temporary)?, Some(temporary)));
    };
    let entries = fs::create_dir_all(kept).and_then(|()| fs::read_dir(kept));
    match entries.map_err(|error| format!("cannot use {}: {error}", kept.display()))?.next() {
        Some(_) => Err(format!("{} is not empty; give --dir a new folder", kept.display()).into()),
        None => Ok((std::path::absolute(kept)?, None)),
    }
}

fn endpoints(folder: &Path, members: &[Member], processes: &Processes) -> Value {
    let node = |(member, pid): (&Member, Option<u32>)| {
        json!({
            "name": member.name,
            "pid": pid,
            "rpc": format!("http://{}", member.api),
            "ws": format!("ws://{}", member.api),
            "peer": member.peer.to_string(),
            "public_key": member.public_key,
            "conf": member.conf().to_string_lossy(),
            "log": member.log().to_string_lossy(),
        })
    };
    json!({
        "dir": folder.to_string_lossy(),
        "network_id": members[0].config.network_id,
        "faucet": format!("http://{}/accounts", members[0].api),
        "validator_keys": members.iter().map(|member| &member.public_key).collect::<Vec<_>>(),
        "nodes": members.iter().zip(processes.ids()).map(node).collect::<Vec<_>>(),
    })
}

fn describe(endpoints: &Value) -> String {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let row =
        |[name, rpc, ws, peer, pid]: [String; 5]| format!("{name:<13}{rpc:<24}{ws:<22}{peer:<17}{pid}\n");
    let nodes = endpoints["nodes"].as_array().into_iter().flatten();
    let rows = nodes.map(|node| row(["name", "rpc", "ws", "peer", "pid"].map(|key| text(&node[key]))));
    format!(
        "Network {} is validating ledgers.\n\n{}{}\n\
         Faucet:  curl -X POST {}\n\
         Genesis: {}, whose secret is {}\n\
         Files:   {}\n\nPress Ctrl-C to stop.",
        endpoints["network_id"],
        row(["Node", "JSON-RPC", "WebSocket", "Peer", "PID"].map(str::to_owned)),
        rows.collect::<String>(),
        text(&endpoints["faucet"]),
        opening::GENESIS_ADDRESS,
        opening::GENESIS_SECRET,
        text(&endpoints["dir"]),
    )
}
