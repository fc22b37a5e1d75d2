//! Which HTTP request goes where. Whatever no line claims is JSON-RPC, as in xrpld.

use millrace_runtime::{Client, Request, Response};

use crate::Api;

impl Api {
    /// An answer that awaits is boxed, so that it does not enlarge the future of every JSON-RPC request.
    pub(crate) async fn route(&self, client: &Client, request: &Request) -> Response {
        let is_page = request.body.is_empty() && matches!(request.method.as_str(), "GET" | "HEAD");
        let answer = match request.path() {
            "/" if is_page => Some(self.health()),
            "/accounts" => Box::pin(self.faucet(client, request)).await,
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
