//! Which HTTP request goes where. Whatever no line claims is JSON-RPC, as in xrpld.

use millrace_runtime::{Client, Request, Response};

use crate::{Api, rest, status};

impl Api {
    /// An answer that awaits is boxed, so that it does not enlarge the future of every JSON-RPC request.
    pub(crate) async fn route(&self, client: &Client, request: &Request) -> Response {
        let is_page = request.body.is_empty() && matches!(request.method.as_str(), "GET" | "HEAD");
        let answer = match request.path() {
            "/health" if is_page => Some(self.health_page()),
            "/metrics" if is_page => Some(Box::pin(self.metrics_page(client, request)).await),
            "/accounts" => Box::pin(self.faucet(client, request)).await,
            "/" if is_page => self.front_page(client, request).or_else(|| Some(self.health())),
            path if rest::claims(path) => Some(Box::pin(self.rest(client, request)).await),
            path if is_page && status::claims(path) => {
                Some(Box::pin(self.status_page(client, request)).await)
            }
            _ if is_page => Box::pin(self.peer_page(client, request)).await,
            _ => None,
        };
        if let Some(response) = answer {
            return response;
        }
        match self.admit(client, request) {
            Ok(caller) => self.answer_http(&caller, &request.body).await,
            Err(refusal) => refusal,
        }
    }
}
