//! Reads the one message of a request, in any protocol, within the call's limits.

use bytes::{Bytes, BytesMut};
use http_body::Body;
use http_body_util::BodyExt;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_reflect::{Kind, MessageDescriptor};
use tokio::time::{Instant, timeout_at};
use tonic::{Code, Status};

use super::{budgets::Permit, gzip, methods::Method};
use crate::grpc::{PREFIX_BYTES, failure, malformed};

/// An empty list item is two bytes on the wire and a hundred times that once decoded, so the size
/// limit alone does not bound memory. No valid request has this many items.
const MAX_FIELDS: usize = 128 << 10;
/// JSON may be nested as deeply as prost allows protobuf to be.
const MAX_DEPTH: usize = 100;

/// How a request's body holds its message, according to its headers.
#[derive(Clone, Copy)]
pub(super) struct BodyFormat {
    /// The message follows a prefix, as in gRPC and in Connect's streams.
    pub(super) is_prefixed: bool,
    /// A header names gzip. If there is a prefix, its flag says whether the message is compressed.
    pub(super) declares_gzip: bool,
    pub(super) is_json: bool,
}

pub(super) struct MessageReader<'a> {
    pub(super) method: Method,
    /// The most bytes that the message may have, both before and after decompression.
    pub(super) limit: usize,
    pub(super) permit: Option<&'a mut Permit>,
    pub(super) receive_by: Instant,
}

impl MessageReader<'_> {
    /// Returns the decompressed message. It has a prefix if the body had one.
    pub(super) async fn read(
        mut self,
        body: impl Body<Data = Bytes> + Unpin,
        format: BodyFormat,
    ) -> Result<Bytes, Status> {
        let receive_by = self.receive_by;
        let reading = async {
            let received = self.receive(body, format.is_prefixed).await?;
            self.decompress(received, format).await
        };
        let message = timeout_at(receive_by, reading).await.map_err(|_| too_slow())??;
        let start = if format.is_prefixed { PREFIX_BYTES } else { 0 };
        let content = message.get(start..).unwrap_or_default();
        if format.is_json {
            limit_json_complexity(content)
        } else {
            limit_protobuf_items(content, self.method)
        }?;
        Ok(message)
    }

    /// Budget is claimed by the announced length, before the message is buffered. A body that
    /// announces no length claims budget as it grows.
    async fn receive(
        &mut self,
        mut body: impl Body<Data = Bytes> + Unpin,
        is_prefixed: bool,
    ) -> Result<Bytes, Status> {
        let limit = self.limit;
        let over_limit = || format!("This method takes a request of at most {limit} bytes.");
        if !is_prefixed {
            self.claim(body.size_hint().lower().try_into().unwrap_or(usize::MAX), over_limit)?;
        }
        // Most messages arrive in one chunk, which is passed on without a copy.
        let mut first = Bytes::new();
        let mut joined = BytesMut::new();
        let mut expected = None;
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|_| Status::cancelled("The request broke off."))?;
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

            if !is_prefixed {
                self.claim(received.len(), over_limit)?;
            } else if expected.is_none()
                && let Some(prefix) = received.first_chunk()
            {
                let length = announced_length(*prefix)?;
                self.claim(length, || {
                    format!("The request is {length} bytes; this method takes at most {limit}.")
                })?;
                expected = Some(PREFIX_BYTES + length);
            }
            if expected.is_some_and(|expected| received.len() > expected) {
                return Err(not_one_message());
            }
        }
        let message = if joined.is_empty() { first } else { joined.freeze() };
        match message.len() {
            0 if is_prefixed => Err(not_one_message()),
            length if is_prefixed && expected != Some(length) => {
                Err(malformed("The request ends in the middle of its message."))
            }
            _ => Ok(message),
        }
    }

    async fn decompress(&mut self, received: Bytes, format: BodyFormat) -> Result<Bytes, Status> {
        let compressed = match (format.is_prefixed, received.split_first_chunk::<PREFIX_BYTES>()) {
            (true, Some(([1, ..], compressed))) => compressed,
            (false, _) if format.declares_gzip => &received,
            _ => return Ok(received),
        };
        if !format.declares_gzip {
            // gRPC prescribes this code, although the fault is the caller's.
            return Err(failure(
                Code::Internal,
                "COMPRESSION_UNSUPPORTED",
                "A compressed request needs a header that says so, such as `grpc-encoding: gzip`.",
            ));
        }
        let limit = self.limit;
        let over_limit = || {
            format!("The request decompresses to more than this method's limit of {limit} bytes.")
        };
        // Without the box, every call's future would be large enough to hold a decoder.
        let message =
            Box::pin(gzip::inflate(compressed, |length| self.claim(length, over_limit))).await?;
        Ok(if format.is_prefixed { message } else { message.slice(PREFIX_BYTES..) })
    }

    /// Checks a length against the method's limit, and claims budget for it.
    fn claim(&mut self, length: usize, over_limit: impl FnOnce() -> String) -> Result<(), Status> {
        if length > self.limit {
            return Err(too_large(over_limit()));
        }
        self.permit.as_mut().map_or(Ok(()), |permit| permit.reserve_request_bytes(length))
    }
}

pub(super) fn too_large(message: impl Into<String>) -> Status {
    // Clients would retry RESOURCE_EXHAUSTED, but this request can never succeed.
    failure(Code::InvalidArgument, "MESSAGE_TOO_LARGE", message)
}

/// gRPC prescribes this code for a request with no message, or with several.
fn not_one_message() -> Status {
    failure(Code::Unimplemented, "MALFORMED_REQUEST", "The request must hold exactly one message.")
}

fn too_slow() -> Status {
    failure(
        Code::DeadlineExceeded,
        "DEADLINE_EXCEEDED",
        "The request did not finish arriving in time.",
    )
}

fn announced_length([flag, length @ ..]: [u8; PREFIX_BYTES]) -> Result<usize, Status> {
    match flag {
        0 | 1 => Ok(u32::from_be_bytes(length) as usize),
        _ => Err(malformed("The request is not a gRPC message.")),
    }
}

fn limit_protobuf_items(message: &[u8], method: Method) -> Result<(), Status> {
    // An item takes at least two bytes.
    let request = (message.len() / 2 > MAX_FIELDS).then(|| method.request_descriptor()).flatten();
    if request.is_some_and(|request| count_items(message, &request) > MAX_FIELDS) {
        return Err(too_large(format!("The request holds more than {MAX_FIELDS} list items.")));
    }
    Ok(())
}

/// Counts the items of all lists, at any depth, until there are too many. No message contains itself, so
/// the depth is small. Invalid protobuf is left for the decoder to describe.
fn count_items(mut message: &[u8], descriptor: &MessageDescriptor) -> usize {
    let mut items = 0;
    while items <= MAX_FIELDS
        && let Ok((tag, wire_type)) = decode_key(&mut message)
    {
        let mut value = message;
        if skip_field(wire_type, tag, &mut message, DecodeContext::default()).is_err() {
            break;
        }
        let Some(field) = descriptor.get_field(tag) else { continue };
        items += usize::from(field.is_list());
        if wire_type == WireType::LengthDelimited && decode_varint(&mut value).is_ok() {
            let content = value.get(..value.len() - message.len()).unwrap_or_default();
            items += match field.kind() {
                Kind::Message(inner) => count_items(content, &inner),
                _ if field.is_packed() => content.len(),
                _ => 0,
            };
        }
    }
    items
}

/// Bounds what parsing can cost. Invalid JSON is left for the parser to describe.
fn limit_json_complexity(json: &[u8]) -> Result<(), Status> {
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
