//! Starts the node, waits for the word to stop, and stops it in order.

use std::sync::Arc;
use std::thread::JoinHandle;

use millrace_api::{Api, Log};
use millrace_config::Config;
use millrace_runtime::{Certificate, Crew, Limits, Listeners, Port, Protocols, Shards, block_on};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;

use crate::clock::Clock;
use crate::consensus::{Inbox, Joining, Networked, Outlets, Standalone};
use crate::finality::Certifier;
use crate::genesis::Beginning;
use crate::handle::Handle;
use crate::links::Links;
use crate::logging::Logs;
use crate::peers::{self, Routes};
use crate::published::Published;
use crate::service::Service;
use crate::sync::Syncer;
use crate::threads::{self, Brake, Pools, Queues, Request};
use crate::trust::Trust;
use crate::{Result, archive, identity, observed, pruner, writer};

/// Returns once the node has stopped.
pub fn run(config: Config, logs: Logs, beginning: Beginning) -> Result {
    let service = Service::start()?;
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
    let config = Arc::new(config);
    let shard_count = threads::shard_count(config.workers);
    // Ports come first: a node that cannot have them leaves no new database behind.
    let listeners =
        Listeners::bind(&config.ports.iter().map(listening_port).collect::<Vec<_>>(), shard_count)?;
    let addresses = listeners.addresses().to_vec();
    let grpc = config.grpc.as_ref().map(millrace_grpc::Listener::bind).transpose()?;

    let is_standalone = beginning.joining.is_none();
    let clock = Clock::new(config.manual_clock && is_standalone);
    let (store, ledger) = archive::open(&config, &clock, beginning, &mut signals)?;
    let node_keys = identity::node_keys(&config, &store)?;
    let published = Arc::new(Published::new(&config, clock, store, &ledger, is_standalone)?);
    let overlay = peers::open(&config, node_keys, &published.store)?;
    let trust = Trust::open(&config, &published.store)?;
    let (sync, sync_starter) = Syncer::new(&config, published.clone(), overlay.clone())?;

    let Queues { requests, closed, news } = Queues::new();
    let pools = Pools::start(shard_count, config.history_shards.is_some())?;
    let node = Arc::new(Handle {
        published,
        requests: requests.0,
        pools,
        overlay,
        trust,
        sync,
        logs,
        signals: signals.handle(),
    });
    let api = Api::new(node.clone(), config.clone(), node.overlay.node_key());
    observed::start(&config, &api, node.overlay.node_key(), is_standalone)?;
    let shards = Shards::start(listeners, cloning(&api))?;

    let (stop, published, streams) = (signals.handle(), node.published.clone(), api.clone());
    let stop = move || stop.close();
    let (index, hash) = (ledger.index(), ledger.hash());
    // Dropped here, or it would keep its state in memory for good.
    drop(ledger);
    let outlets = Outlets::new(published.clone(), shards.crew(), closed.0, news.0.clone());
    let brake = Brake::new(signals.handle());
    let consensus = match beginning.joining {
        Some(joining) => {
            let peer_port = config.ports.iter().zip(&addresses).find(|(port, _)| port.protocols.peer);
            let peer_port = peer_port.map(|(_, address)| address.port());
            let crew = shards.crew();
            let (networked, inbox) =
                join_network(&config, &node, &api, (&crew, &brake), peer_port, joining, outlets)?;
            sync_starter.start(&inbox, &crew, &brake)?;
            threads::spawn("consensus", stop.clone(), move || networked.run(&requests.1))?
        }
        None if config.is_read_only() => {
            threads::spawn("consensus", stop.clone(), move || archive::await_stop(&requests.1, outlets))?
        }
        None => {
            let (standalone, auto_close) = (Standalone::new(outlets), config.auto_close);
            threads::spawn("consensus", stop.clone(), move || standalone.run(&requests.1, auto_close))?
        }
    };
    let announced = published.clone();
    let workers = [
        consensus,
        threads::spawn("writer", stop.clone(), move || writer::write(&closed.1, &published, &news.0))?,
        threads::spawn("publisher", stop, move || writer::publish(&news.1, &announced, &streams))?,
    ];

    archive::start(&config, &node.published, is_standalone)?;
    pruner::start(&config, node.published.clone())?;
    run_startup_commands(&config, &api);
    let grpc = grpc.map(|port| port.start(api.clone(), threads::grpc_threads(shard_count))).transpose()?;
    shards.open();
    let place = if is_standalone { "standalone" } else { "on a network" };
    let store =
        if config.storage.in_memory { "memory".into() } else { config.storage.path.to_string_lossy() };
    tracing::info!(index, %hash, shards = shard_count, ?store, "started {place}");
    for (port, address) in config.ports.iter().zip(addresses) {
        tracing::info!("[{}] serves {} on {address}", port.name, port.protocols);
    }
    service.ready(node.published.clone())?;
    wait_for_stop(&mut signals, &node.logs);
    service.stopping();
    tracing::info!("stopping");

    drop((grpc, shards));
    let _ = node.requests.send_blocking(Request::Stop);
    let result = join(workers).and(brake.result());
    observed::stop();
    // The caller ends the process, which frees all this at once.
    std::mem::forget(node);
    result
}

/// Starts all that feeds the consensus thread.
fn join_network(
    config: &Arc<Config>,
    node: &Handle,
    api: &Api,
    (crew, brake): (&Crew, &Brake),
    peer_port: Option<u16>,
    joining: Joining,
    outlets: Outlets,
) -> Result<(Networked, Inbox)> {
    let (inbox, mail) = Inbox::new(node.requests.clone(), node.published.clone(), node.pools.disk.clone());
    let (overlay, published) = (node.overlay.clone(), node.published.clone());
    let (trust, sync) = (node.trust.clone(), node.sync.clone());
    trust.start(config, &published, inbox.clone(), overlay.clone(), api.clone(), brake)?;
    let certifier = Certifier::start(config, node, crew)?;
    let routes = Routes {
        certifier: certifier.clone(),
        published: published.clone(),
        consensus: inbox.clone(),
        api: api.clone(),
        trust: trust.clone(),
        sync: sync.clone(),
    };
    overlay.start(Arc::new(routes), crew, peer_port)?;
    let links = Links { overlay, trust, sync, published, certifier };
    Ok((Networked::new(config.clone(), joining, outlets, links, mail)?, inbox))
}

fn cloning(api: &Api) -> impl Fn() -> Api + use<> {
    let api = api.clone();
    move || api.clone()
}

fn listening_port(port: &millrace_config::Port) -> Port {
    let millrace_config::Protocols { http, https, ws, wss, peer } = port.protocols;
    let files = port.tls_files.as_ref();
    Port {
        name: port.name.clone(),
        address: port.address,
        protocols: Protocols { http, https, ws, wss, peer },
        certificate: Certificate {
            key: files.map(|files| files.key.clone()),
            leaf: files.and_then(|files| files.certificate.clone()),
            chain: files.and_then(|files| files.chain.clone()),
            ciphers: port.tls_ciphers.clone(),
        },
        limits: Limits {
            connections: port.connection_limit.map(|limit| limit as usize),
            send_queue_bytes: port.send_queue_bytes,
            ..Limits::default()
        },
    }
}

/// Neither a command nor its answer is logged, since either may hold a secret.
fn run_startup_commands(config: &Config, api: &Api) {
    for request in &config.rpc_startup {
        let (command, result) = (&request["command"], block_on(api.run_as_admin(request)));
        match result.get("error") {
            Some(error) => tracing::warn!(%command, %error, "a command in [rpc_startup] failed"),
            None => tracing::debug!(%command, "ran a command in [rpc_startup]"),
        }
    }
}

/// Returns on SIGINT or SIGTERM, on the `stop` method, or when one of the node's threads has failed.
fn wait_for_stop(signals: &mut Signals, logs: &Logs) {
    for _ in signals.forever().take_while(|&signal| signal == SIGHUP) {
        if let Err(error) = logs.reopen() {
            tracing::error!("{error}");
        }
    }
}

/// Each thread ends when the one before it has and its queue is empty, so every closed ledger is written.
fn join(workers: [JoinHandle<Result>; 3]) -> Result {
    let results = workers.map(|worker| worker.join().unwrap_or_else(|_| Err("a thread panicked".into())));
    // A failure also stops the threads upstream of it, so the last error is the cause.
    results.into_iter().rev().collect::<Result>().inspect_err(|error| tracing::error!("{error}"))
}
