//! Routes a call, meters it, and hands it to the pool.

use std::marker::PhantomData;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use hyper::body::Incoming;
use millrace_api::Api;
use millrace_runtime::{Allowance, Pool};
use millrace_shamap::Fault;
use prost::Message;
use tonic::body::Body;
use tonic::codegen::BoxFuture;
use tonic::server::{Grpc, UnaryService};
use tonic::{Request, Response, Status};
use tonic_prost::ProstCodec;

use crate::messages::{DataRequest, DiffRequest, EntryRequest, LedgerRequest};
use crate::methods::Method;
use crate::unread::hold_until_sent;

const SERVICE_PATH: &str = "/org.xrpl.rpc.v1.XRPLedgerAPIService/";
/// A request is a few keys and flags.
const MAX_REQUEST_BYTES: usize = 16 << 10;

/// Serves the calls of one connection.
#[derive(Clone)]
pub(crate) struct Service {
    pub api: Api,
    pub pool: Pool,
    pub unread: Allowance,
    pub address: IpAddr,
    /// The address is in `secure_gateway`.
    pub is_gateway: bool,
}

impl Service {
    pub async fn respond(self, request: http::Request<Incoming>) -> http::Response<Body> {
        let (received, uri) = (Instant::now(), request.uri().clone());
        let method = uri.path().strip_prefix(SERVICE_PATH);
        let response = match method {
            Some("GetLedger") => self.unary::<LedgerRequest>(request).await,
            Some("GetLedgerData") => self.unary::<DataRequest>(request).await,
            Some("GetLedgerDiff") => self.unary::<DiffRequest>(request).await,
            Some("GetLedgerEntry") => self.unary::<EntryRequest>(request).await,
            _ => Status::unimplemented("there is no such method").into_http(),
        };
        // A call that succeeds has its status in the trailers.
        let has_failed = response.headers().contains_key("grpc-status");
        millrace_telemetry::note_grpc_call(method.unwrap_or_default(), received.elapsed(), has_failed);
        response
    }

    async fn unary<M: Method>(self, request: http::Request<Incoming>) -> http::Response<Body> {
        let mut grpc =
            Grpc::new(ProstCodec::<M::Response, M>::default()).max_decoding_message_size(MAX_REQUEST_BYTES);
        hold_until_sent(grpc.unary(Unary(self, PhantomData::<M>), request).await)
    }

    fn make_room<T: Message>(&self, answer: T) -> Result<Response<T>, Status> {
        let mut response = Response::new(answer);
        if !self.is_gateway {
            let mut room = self.unread.share_for(self.address);
            if !room.cover(response.get_ref().encoded_len()) {
                return Err(Status::resource_exhausted(
                    "no room for this answer; read the earlier ones, or call from a secure_gateway address",
                ));
            }
            response.extensions_mut().insert(Arc::new(room));
        }
        Ok(response)
    }

    async fn run<M: Method>(&self, request: M) -> Result<M::Response, Status> {
        let Self { api, pool, address, is_gateway, .. } = self.clone();
        let is_unlimited = is_gateway && !request.user().is_empty();
        let billed = (!is_unlimited).then_some(address);
        if billed.is_some_and(|address| !api.admit_raw_read(address)) {
            return Err(Status::resource_exhausted("this address has made too many requests; slow down"));
        }
        let answer =
            pool.run(move || api.read_raw(billed, |ledgers| request.clone().answer(ledgers, is_unlimited)));
        let answer = answer.map_err(|_| Status::resource_exhausted("the node is too busy; try again"))?;
        answer.await.map_err(|_| Status::unavailable("the node is stopping"))?.unwrap_or_else(|fault| {
            if let Fault::Pruned(_) = fault {
                return Err(Status::not_found("ledgerNotFound"));
            }
            tracing::error!(%fault, "a gRPC call could not read the store");
            Err(Status::internal("the node could not read that ledger"))
        })
    }
}

struct Unary<M>(Service, PhantomData<M>);

impl<M: Method> UnaryService<M> for Unary<M> {
    type Response = M::Response;
    type Future = BoxFuture<Response<M::Response>, Status>;

    fn call(&mut self, request: Request<M>) -> Self::Future {
        let service = self.0.clone();
        Box::pin(async move { service.make_room(service.run(request.into_inner()).await?) })
    }
}
