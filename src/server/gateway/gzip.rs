//! Decompresses requests. This is not left to tonic, because the budgets and limits must apply to
//! the decompressed size.

use std::io::Write;

use bytes::Bytes;
use flate2::write::GzDecoder;
use http::{HeaderMap, HeaderName, HeaderValue};
use tokio::task::coop;
use tonic::{Code, Status};

use crate::grpc::{PREFIX_BYTES, failure, malformed};

const GRPC_ENCODING: HeaderName = HeaderName::from_static("grpc-encoding");
const GRPC_ACCEPT_ENCODING: HeaderName = HeaderName::from_static("grpc-accept-encoding");
/// Deflate expands about a thousandfold at most, so a step overshoots a limit by half a MiB at most.
const STEP_BYTES: usize = 512;

pub(super) fn advertise(response: &mut HeaderMap) {
    response.insert(GRPC_ACCEPT_ENCODING, const { HeaderValue::from_static("identity,gzip") });
}

/// Whether the call's messages may be compressed.
pub(super) fn is_declared_for_grpc(request: &HeaderMap) -> Result<bool, Status> {
    is_declared(request.get(GRPC_ENCODING))
}

/// Whether an encoding header names gzip. Any other compression is an error.
pub(super) fn is_declared(encoding: Option<&HeaderValue>) -> Result<bool, Status> {
    match encoding.map(HeaderValue::as_bytes) {
        None | Some(b"identity") => Ok(false),
        Some(b"gzip") => Ok(true),
        Some(_) => Err(failure(
            Code::Unimplemented,
            "COMPRESSION_UNSUPPORTED",
            "Send the request with gzip, or without compression.",
        )),
    }
}

/// Keeps tonic from seeing an encoding that it would refuse.
pub(super) fn remove_declaration(request: &mut HeaderMap) {
    request.remove(GRPC_ENCODING);
}

/// Returns the decompressed message, with gRPC's prefix. `claim` is told the
/// message's length as it grows, and may refuse it.
pub(super) async fn inflate(
    compressed: &[u8],
    mut claim: impl FnMut(usize) -> Result<(), Status>,
) -> Result<Bytes, Status> {
    // Connect's clients do not compress an empty message, but may still send the header.
    if compressed.is_empty() {
        return Ok(Bytes::from_static(&[0; PREFIX_BYTES]));
    }
    let not_gzip = |_| malformed("The request is not one whole gzip stream.");
    let mut admit = |message: &[u8]| {
        let length = message.len() - PREFIX_BYTES;
        claim(length).map(|()| length as u32)
    };
    let mut decoder = GzDecoder::new(vec![0; PREFIX_BYTES]);
    for step in compressed.chunks(STEP_BYTES) {
        decoder.write_all(step).map_err(not_gzip)?;
        admit(decoder.get_ref())?;
        coop::consume_budget().await;
    }
    let mut message = decoder.finish().map_err(not_gzip)?;
    let length = admit(&message)?;
    message.splice(1..PREFIX_BYTES, length.to_be_bytes());
    Ok(message.into())
}
