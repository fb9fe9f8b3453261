//! The message of a call on the HTTP port, within the limits of a gRPC one.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http::{HeaderMap, header::CONTENT_ENCODING};
use http_body::Body;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::time::timeout;
use tonic::Status;

use super::{
    budgets::Permit,
    gzip,
    request::{self, MAX_FIELDS, too_large},
};
use crate::{
    grpc::{PREFIX_BYTES, malformed},
    http::connect::STREAM_ENCODING,
};

/// prost's limit.
const MAX_DEPTH: usize = 100;
/// How long a client may go on sending a request that has been refused.
pub(crate) const LINGER: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) struct Form {
    /// Behind a prefix, as in gRPC.
    pub(super) is_enveloped: bool,
    pub(super) is_json: bool,
}

/// The bare message, decompressed.
pub(super) async fn read(
    headers: &HeaderMap,
    body: &mut Incoming,
    form: Form,
    limit: usize,
    mut permit: Option<&mut Permit>,
) -> Result<Bytes, Status> {
    let message = if form.is_enveloped {
        let may_be_gzip = gzip::is_named(headers.get(STREAM_ENCODING))?;
        request::read_message(body, may_be_gzip, limit, permit).await?.slice(PREFIX_BYTES..)
    } else if gzip::is_named(headers.get(CONTENT_ENCODING))? {
        let compressed = receive(body, limit, permit.as_deref_mut()).await?;
        Box::pin(gzip::inflate(&compressed, limit, permit)).await?.slice(PREFIX_BYTES..)
    } else {
        receive(body, limit, permit).await?
    };
    if form.is_json { require_modest(&message) } else { request::require_few_fields(&message) }?;
    Ok(message)
}

/// Dropping an unfinished body resets its HTTP/2 stream, and curl then loses the refusal.
pub(super) fn discard_rest(mut body: Incoming) {
    if !body.is_end_stream() {
        tokio::spawn(timeout(LINGER, async move { while let Some(Ok(_)) = body.frame().await {} }));
    }
}

/// Budget is claimed by the announced length if there is one, and else as the body grows.
async fn receive(
    body: &mut Incoming,
    limit: usize,
    mut permit: Option<&mut Permit>,
) -> Result<Bytes, Status> {
    let mut claim = |length: usize| {
        if length > limit {
            return Err(too_large(format!(
                "This method takes a request of at most {limit} bytes."
            )));
        }
        permit.as_mut().map_or(Ok(()), |permit| permit.hold_request(length))
    };
    claim(body.size_hint().lower().try_into().unwrap_or(usize::MAX))?;
    let mut received = BytesMut::new();
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Status::cancelled("The request broke off."))?;
        let Ok(chunk) = frame.into_data() else {
            continue;
        };
        claim(received.len() + chunk.len())?;
        // Most bodies arrive in one chunk, which is passed on without a copy.
        if received.is_empty() && body.is_end_stream() {
            return Ok(chunk);
        }
        received.extend_from_slice(&chunk);
    }
    Ok(received.freeze())
}

/// Bounds what parsing can cost. Invalid JSON is left for the parser to describe.
fn require_modest(json: &[u8]) -> Result<(), Status> {
    let (mut depth, mut values, mut in_string) = (0_usize, 0, false);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b',', false) => values += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            (b'[' | b'{', false) if depth < MAX_DEPTH => depth += 1,
            (b'[' | b'{', false) => {
                return Err(malformed(format!("The request is nested over {MAX_DEPTH} deep.")));
            }
            _ => {}
        }
    }
    if values > MAX_FIELDS {
        return Err(too_large(format!("The request holds more than {MAX_FIELDS} values.")));
    }
    Ok(())
}
