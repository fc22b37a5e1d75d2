//! The nodes' processes, none of which outlives the one that started them.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use millrace_config::Config;
use millrace_protocol::{KeyPair, KeyType};
use rustix::process::{Pid, Signal, kill_process, set_parent_process_death_signal};

use super::plan::Member;
use crate::Result;

const MAX_RESTARTS: u32 = 5;
/// A node that has run for this long starts its count of restarts anew.
const STEADY: Duration = Duration::from_secs(60);
const STOP_PATIENCE: Duration = Duration::from_secs(4);
const STOP_POLL: Duration = Duration::from_millis(10);
const QUOTED_LINES: usize = 5;

/// Makes this process a node of the network that `parent` runs: it serves a faucet, and dies with it.
pub fn enlist(config: &mut Config, parent: u32) -> Result {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    if std::os::unix::process::parent_id() != parent {
        return Err("the network that this node belongs to has stopped".into());
    }
    config.faucet = faucet_keys(config);
    Ok(())
}

/// Each node pays from an account of its own, so that no two ever want the same sequence.
pub fn faucet_keys(config: &Config) -> Option<KeyPair> {
    config.peers.node_seed.as_ref().map(|seed| KeyPair::from_seed(KeyType::Ed25519, seed))
}

pub fn last_words(member: &Member) -> String {
    let log = fs::read_to_string(member.log()).unwrap_or_default();
    let lines: Vec<_> = log.lines().collect();
    format!("Its log ends:\n{}", lines[lines.len().saturating_sub(QUOTED_LINES)..].join("\n"))
}

/// Dropping them stops them.
pub struct Processes<'a> {
    binary: PathBuf,
    nodes: Vec<Node<'a>>,
}

struct Node<'a> {
    member: &'a Member,
    child: Option<Child>,
    started: Instant,
    restarts: u32,
}

impl<'a> Processes<'a> {
    /// The system kills a node when the thread that started it ends, so that must be the main one.
    pub fn start(members: &'a [Member]) -> Result<Self> {
        let mut this = Self { binary: std::env::current_exe()?, nodes: Vec::new() };
        for member in members {
            let child = Some(this.spawn(member)?);
            this.nodes.push(Node { member, child, started: Instant::now(), restarts: 0 });
        }
        Ok(this)
    }

    fn spawn(&self, member: &Member) -> Result<Child> {
        let log = File::options().create(true).append(true).open(member.log())?;
        let mut command = Command::new(&self.binary);
        command.arg("--conf").arg(member.conf()).args(["--load", "--valid"]);
        command.arg(format!("--testnet-of={}", std::process::id()));
        // In a group of its own, it does not hear the terminal's Ctrl-C, and so ends only when told to.
        command.process_group(0).current_dir(&member.folder).env_remove("NOTIFY_SOCKET");
        let child = command.stdin(Stdio::null()).stdout(log.try_clone()?).stderr(log).spawn();
        Ok(child.map_err(|error| format!("cannot start {}: {error}", member.name))?)
    }

    pub fn ids(&self) -> impl Iterator<Item = Option<u32>> {
        self.nodes.iter().map(|node| node.child.as_ref().map(Child::id))
    }

    pub fn have_all_ended(&self) -> bool {
        self.nodes.iter().all(|node| node.child.is_none())
    }

    pub fn require_all(&mut self) -> Result {
        for node in &mut self.nodes {
            if let Some(status) = node.reap() {
                return Err(
                    format!("{} ended ({status}). {}", node.member.name, last_words(node.member)).into()
                );
            }
        }
        Ok(())
    }

    /// Starts again the nodes that have crashed or been killed. One that was told to stop stays stopped.
    pub fn revive(&mut self) -> Result {
        for at in 0..self.nodes.len() {
            let node = &mut self.nodes[at];
            let Some(status) = node.reap() else { continue };
            let restarts = if node.started.elapsed() < STEADY { node.restarts + 1 } else { 1 };
            let (member, name) = (node.member, &node.member.name);
            if status.success() {
                tell(&format!("{name} has stopped"));
            } else if restarts > MAX_RESTARTS {
                let complaint = format!("{name} keeps failing ({status}). {}", last_words(member));
                if self.have_all_ended() {
                    return Err(complaint.into());
                }
                tell(&complaint);
            } else {
                let child = self.spawn(member).inspect_err(|error| tell(&error.to_string())).ok();
                if let Some(child) = &child {
                    tell(&format!("{name} ended ({status}), and runs again as process {}", child.id()));
                }
                self.nodes[at] = Node { member, child, started: Instant::now(), restarts };
            }
        }
        Ok(())
    }
}

/// The network goes on if nobody listens any more.
fn tell(line: &str) {
    let _ = writeln!(io::stderr(), "{line}");
}

impl Node<'_> {
    fn reap(&mut self) -> Option<ExitStatus> {
        let status = self.child.as_mut()?.try_wait().ok()??;
        self.child = None;
        Some(status)
    }
}

impl Drop for Processes<'_> {
    fn drop(&mut self) {
        let mut children: Vec<_> = self.nodes.drain(..).filter_map(|node| node.child).collect();
        children.iter().for_each(|child| _ = kill_process(Pid::from_child(child), Signal::TERM));
        let deadline = Instant::now() + STOP_PATIENCE;
        for child in &mut children {
            while matches!(child.try_wait(), Ok(None)) && Instant::now() < deadline {
                sleep(STOP_POLL);
            }
            let _ = child.kill();
            let _ = child.wait();
        }
    }
}
