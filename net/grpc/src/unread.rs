//! Answers that a client has yet to read. It can ask for thousands and read none.

use std::sync::Arc;

use bytes::Bytes;
use http_body_util::BodyExt;
use millrace_runtime::Share;
use tonic::body::Body;

/// For all clients but the gateways.
pub(crate) const MAX_UNREAD_BYTES: usize = 256 << 20;

struct Unread {
    data: Bytes,
    _room: Arc<Share>,
}

impl AsRef<[u8]> for Unread {
    fn as_ref(&self) -> &[u8] {
        &self.data
    }
}

/// Ties the share in a response's extensions to its bytes, which HTTP/2 may buffer after the body has ended.
pub(crate) fn hold_until_sent(mut response: http::Response<Body>) -> http::Response<Body> {
    let Some(room) = response.extensions_mut().remove::<Arc<Share>>() else { return response };
    let hold = move |data| Bytes::from_owner(Unread { data, _room: room.clone() });
    response.map(|body| Body::new(body.map_frame(move |frame| frame.map_data(&hold))))
}
