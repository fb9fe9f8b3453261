//! What a request brings: its protocol, its deadline and its one message.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use http::{HeaderMap, HeaderName, Request, header::CONTENT_TYPE};
use http_body::Body;
use http_body_util::BodyExt;
use prost::encoding::{DecodeContext, decode_key, skip_field};
use tonic::{Code, Status};

use super::{budgets::Permit, gzip};
use crate::grpc::{PREFIX_BYTES, failure, malformed};

const GRPC_TIMEOUT: HeaderName = HeaderName::from_static("grpc-timeout");
/// An empty list item is two bytes on the wire and a hundred times that once decoded. This is
/// more handoffs than fit in a request, and far more than any other list may hold.
pub(super) const MAX_FIELDS: usize = 128 << 10;

pub(super) fn too_large(message: impl Into<String>) -> Status {
    // Not RESOURCE_EXHAUSTED, which clients retry: the same request can never succeed.
    failure(Code::InvalidArgument, "MESSAGE_TOO_LARGE", message)
}

pub(super) fn too_slow() -> Status {
    failure(
        Code::DeadlineExceeded,
        "DEADLINE_EXCEEDED",
        "The request did not finish arriving in time.",
    )
}

/// Protobuf over gRPC, which gRPC-Web and `application/grpc+json` are not.
pub(super) fn is_grpc<B>(request: &Request<B>) -> bool {
    let content_type =
        request.headers().get(CONTENT_TYPE).map_or(&[][..], |value| value.as_bytes());
    let media_type =
        content_type.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    request.method() == http::Method::POST
        && (media_type.eq_ignore_ascii_case(b"application/grpc")
            || media_type.eq_ignore_ascii_case(b"application/grpc+proto"))
}

pub(super) fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
    let Some(value) = headers.get(GRPC_TIMEOUT) else {
        return Ok(None);
    };
    parse_timeout(value.as_bytes())
        .map(Some)
        .ok_or_else(|| malformed("grpc-timeout must be up to 8 digits and a unit, such as 500m."))
}

fn parse_timeout(text: &[u8]) -> Option<Duration> {
    let (unit, digits) = text.split_last()?;
    if digits.len() > 8 || !digits.iter().all(u8::is_ascii_digit) {
        return None;
    }
    let count: u64 = str::from_utf8(digits).ok()?.parse().ok()?;
    Some(match unit {
        b'H' => Duration::from_secs(count * 3600),
        b'M' => Duration::from_secs(count * 60),
        b'S' => Duration::from_secs(count),
        b'm' => Duration::from_millis(count),
        b'u' => Duration::from_micros(count),
        b'n' => Duration::from_nanos(count),
        _ => return None,
    })
}

/// Reads a body of exactly one message, prefix included, and decompresses it.
pub(super) async fn read_message(
    body: impl Body<Data = Bytes> + Unpin,
    gzip_announced: bool,
    limit: usize,
    mut permit: Option<&mut Permit>,
) -> Result<Bytes, Status> {
    let mut message = receive(body, limit, permit.as_deref_mut()).await?;
    if let Some(([1, ..], compressed)) = message.split_first_chunk::<PREFIX_BYTES>() {
        if !gzip_announced {
            return Err(failure(
                Code::Unimplemented,
                "COMPRESSION_UNSUPPORTED",
                "A compressed request needs a header that says so, such as `grpc-encoding: gzip`.",
            ));
        }
        // Boxed, or every call's future would have room for a decoder.
        message = Box::pin(gzip::inflate(compressed, limit, permit)).await?;
    }
    require_few_fields(message.get(PREFIX_BYTES..).unwrap_or_default())?;
    Ok(message)
}

/// Budget is claimed by the announced length, before the message is buffered.
async fn receive(
    mut body: impl Body<Data = Bytes> + Unpin,
    limit: usize,
    mut permit: Option<&mut Permit>,
) -> Result<Bytes, Status> {
    let not_one_message = || malformed("The request must hold exactly one whole message.");
    // Most messages arrive in one chunk, which is passed on without a copy.
    let mut first = Bytes::new();
    let mut joined = BytesMut::new();
    let mut expected = None;
    while let Some(frame) = body.frame().await {
        let frame = frame.map_err(|_| Status::cancelled("The caller went away."))?;
        let Ok(chunk) = frame.into_data() else {
            continue;
        };
        let received: &[u8] = if first.is_empty() {
            first = chunk;
            &first
        } else if chunk.is_empty() {
            continue;
        } else {
            if joined.is_empty() {
                joined.reserve(expected.unwrap_or_default());
                joined.extend_from_slice(&first);
            }
            joined.extend_from_slice(&chunk);
            &joined
        };
        if expected.is_none()
            && let Some(prefix) = received.first_chunk()
        {
            let length = announced_length(*prefix, limit)?;
            if let Some(permit) = &mut permit {
                permit.hold_request(length)?;
            }
            expected = Some(PREFIX_BYTES + length);
        }
        if expected.is_some_and(|expected| received.len() > expected) {
            return Err(not_one_message());
        }
    }
    let message = if joined.is_empty() { first } else { joined.freeze() };
    if expected != Some(message.len()) {
        return Err(not_one_message());
    }
    Ok(message)
}

/// Counts the outermost fields. Invalid protobuf is left for the decoder to describe.
pub(super) fn require_few_fields(mut message: &[u8]) -> Result<(), Status> {
    let mut fields = 0;
    while fields + message.len() / 2 > MAX_FIELDS && fields <= MAX_FIELDS {
        let skipped = decode_key(&mut message).and_then(|(tag, wire_type)| {
            skip_field(wire_type, tag, &mut message, DecodeContext::default())
        });
        if skipped.is_err() {
            break;
        }
        fields += 1;
    }
    if fields > MAX_FIELDS {
        return Err(too_large(format!("The request holds more than {MAX_FIELDS} list items.")));
    }
    Ok(())
}

fn announced_length(
    [flag, length @ ..]: [u8; PREFIX_BYTES],
    limit: usize,
) -> Result<usize, Status> {
    let length = u32::from_be_bytes(length) as usize;
    match flag {
        0 | 1 if length <= limit => Ok(length),
        0 | 1 => Err(too_large(format!(
            "The request is {length} bytes; this method takes at most {limit}."
        ))),
        _ => Err(malformed("The request is not a gRPC message.")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timeout_is_up_to_eight_digits_and_a_unit() {
        for (text, nanos) in [
            ("2H", 7_200_000_000_000),
            ("2M", 120_000_000_000),
            ("2S", 2_000_000_000),
            ("2m", 2_000_000),
            ("2u", 2_000),
            ("99999999n", 99_999_999),
            ("0n", 0),
        ] {
            assert_eq!(parse_timeout(text.as_bytes()), Some(Duration::from_nanos(nanos)));
        }
        for text in ["", "S", "5", "5s", "+5S", "-5S", "1.5S", "123456789S"] {
            assert_eq!(parse_timeout(text.as_bytes()), None, "{text}");
        }
    }
}
