//! The API's shared state, and its face to the runtime.

use std::net::Ipv4Addr;
use std::ops::Deref;
use std::sync::Arc;

use bytes::Bytes;
use millrace_config::Config;
use millrace_protocol::PublicKey;
use millrace_protocol::json::Writer;
use millrace_runtime::{Allowance, Client, Link, Outbox, Replies, Request, Response, Service};
use millrace_storage::Store;
use serde_json::Value;

use crate::access::{self, Caller, Role};
use crate::backlog::Backlog;
use crate::call::{self, BETA_VERSION, Call, LATEST_VERSION};
use crate::cleaner::Cleaner;
use crate::meter::{Meter, Tab};
use crate::monitoring::Watch;
use crate::paths::Paths;
use crate::proofs::Rebuilt;
use crate::recent::RecentTransactions;
use crate::status::Agreement;
use crate::streams::Streams;
use crate::websocket::Session;
use crate::{Code, Node, methods, rest, unread, websocket};

/// Answers JSON-RPC and WebSocket clients for one node. Clones share everything.
#[derive(Clone)]
pub struct Api(Arc<Shared>);

pub struct Shared {
    pub(crate) node: Arc<dyn Node>,
    pub(crate) config: Arc<Config>,
    pub(crate) node_key: PublicKey,
    /// The store as a shard may read it.
    pub(crate) cached_store: Store,
    /// The store as a disk thread may read it.
    pub(crate) local_store: Store,
    pub(crate) streams: Arc<Streams>,
    pub(crate) recent: RecentTransactions,
    pub(crate) paths: Paths,
    pub(crate) rebuilt: Rebuilt,
    pub(crate) cleaner: Arc<Cleaner>,
    pub(crate) meter: Meter,
    pub(crate) backlog: Backlog,
    pub(crate) unread: Allowance,
    pub(crate) faucet_line: crate::faucet::Line,
    pub(crate) agreement: Agreement,
}

impl Deref for Api {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.0
    }
}

impl Api {
    pub fn new(node: Arc<dyn Node>, config: Arc<Config>, node_key: PublicKey) -> Self {
        Self(Arc::new(Shared {
            cached_store: node.store().cache_only(),
            local_store: node.store().local_only(),
            node,
            config,
            node_key,
            streams: Arc::default(),
            recent: RecentTransactions::default(),
            paths: Paths::default(),
            rebuilt: Rebuilt::default(),
            cleaner: Arc::default(),
            meter: Meter::new(),
            backlog: Backlog::default(),
            unread: Allowance::new(unread::ALLOWANCE_BYTES),
            faucet_line: Default::default(),
            agreement: Agreement::default(),
        }))
    }

    /// Runs a request that has a `command` or a `method` for the node's operator, and gives its result.
    pub async fn run_as_admin(&self, request: &Value) -> Value {
        self.run_as(Role::Admin, request).await
    }

    pub(crate) async fn run_as(&self, role: Role, request: &Value) -> Value {
        let version = call::version(request, self.newest_version()).unwrap_or(1);
        let name = request["command"].as_str().or(request["method"].as_str());
        let call = Arc::new(Call {
            method: methods::find(name.unwrap_or_default(), version),
            params: request.clone(),
            version,
            role,
            caller: Arc::new(Caller::direct(Ipv4Addr::LOCALHOST.into(), role)),
            subscriber: None,
            watch: Watch::default(),
        });
        let (finished, mut text) = (self.run(&call).await, Vec::new());
        Writer::document(&mut text, |w| match finished.write(w).result {
            Ok(()) => _ = w.field("status", "success"),
            Err(error) => error.write_members(w.field("status", "error")),
        });
        serde_json::from_slice(&text).unwrap_or_default()
    }

    pub(crate) fn newest_version(&self) -> u32 {
        if self.config.beta_rpc_api { BETA_VERSION } else { LATEST_VERSION }
    }

    /// `None` for a role that is not metered.
    pub(crate) fn tab(&self, caller: &Caller, role: Role) -> Option<Tab> {
        (!role.is_unlimited()).then(|| self.meter.tab(caller.address))
    }

    pub(crate) fn admit(&self, client: &Client, request: &Request) -> Result<Arc<Caller>, Response> {
        match self.config.ports.get(client.port) {
            Some(port) if access::is_authorized(port, request) => {
                Ok(Arc::new(Caller::new(port, client.address, request)))
            }
            _ => Err(Response::text(403, "Forbidden")),
        }
    }

    /// What a load balancer's health check sees.
    pub(crate) fn health(&self) -> Response {
        match self.node.status().amendment_blocked {
            true => Response::text(500, Code::AmendmentBlocked.token()),
            false if self.node.snapshot().require_current().is_err() => {
                Response::text(500, Code::NotSynced.token())
            }
            false => Response::text(200, "The server is working."),
        }
    }
}

impl Service for Api {
    type Session = Session;

    async fn http(&self, client: &Client, request: &Request) -> Response {
        self.route(client, request).await
    }

    fn refusal(&self, request: &Request, plain: Response) -> Response {
        if rest::claims(request.path()) { rest::refusal(plain) } else { plain }
    }

    fn upgrade(&self, client: &Client, request: &Request, outbox: Outbox) -> Result<Session, Response> {
        Ok(Session::new(self, self.admit(client, request)?, outbox))
    }

    async fn messages(&self, session: &mut Session, batch: &[Bytes], replies: &mut Replies) {
        session.answer(self, batch, replies).await;
    }

    async fn peer(&self, request: Request, link: Link) {
        if let Some(overlay) = self.node.overlay() {
            overlay.accept(request, link).await;
        }
    }

    fn oversized(&self, limit_bytes: usize, replies: &mut Replies) {
        websocket::unreadable(&format!("a request may have at most {limit_bytes} bytes"), b"", replies);
    }
}
