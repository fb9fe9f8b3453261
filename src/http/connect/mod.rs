//! Serves every RPC in the Connect protocol, by translating it with the protobuf descriptors.

mod duplicate_keys;
mod errors;
mod responses;

use std::time::Duration;

use anyhow::Context;
use bytes::Bytes;
use http::{HeaderMap, HeaderName};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};
use tonic::{Code, Status};

use self::duplicate_keys::NoDuplicateKeys;
pub(crate) use self::errors::failure_response;
use super::{JSON, has_media_type, invalid_json};
use crate::grpc::{Class, DESCRIPTORS, PREFIX_BYTES, Rpc, failure, malformed};

const TIMEOUT: HeaderName = HeaderName::from_static("connect-timeout-ms");
const PROTOCOL_VERSION: HeaderName = HeaderName::from_static("connect-protocol-version");
pub(crate) const STREAM_ENCODING: HeaderName = HeaderName::from_static("connect-content-encoding");

/// An RPC, with the descriptors that translate its messages to and from JSON.
pub(crate) struct Procedure {
    pub(crate) rpc: &'static Rpc,
    request: MessageDescriptor,
    response: MessageDescriptor,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Codec {
    Json,
    /// `buf curl` and most generated clients send this.
    Protobuf,
}

impl Procedure {
    pub(crate) fn for_rpcs(rpcs: &'static [Rpc]) -> anyhow::Result<Vec<Self>> {
        let pool = DescriptorPool::decode(DESCRIPTORS)?;
        let method = |rpc: &'static Rpc| {
            let service = pool.get_service_by_name(rpc.service)?;
            let method = service.methods().find(|method| method.name() == rpc.name)?;
            Some(Self { rpc, request: method.input(), response: method.output() })
        };
        rpcs.iter().map(|rpc| method(rpc).context(rpc.full_name)).collect()
    }

    pub(crate) fn streams(&self) -> bool {
        self.rpc.class == Class::Stream
    }

    fn content_type(&self, codec: Codec) -> &'static str {
        match (self.streams(), codec) {
            (false, Codec::Json) => JSON,
            (false, Codec::Protobuf) => "application/proto",
            (true, Codec::Json) => "application/connect+json",
            (true, Codec::Protobuf) => "application/connect+proto",
        }
    }

    pub(crate) fn codec(&self, headers: &HeaderMap) -> Result<Codec, Status> {
        let is_named = |codec: &Codec| has_media_type(headers, self.content_type(*codec));
        [Codec::Json, Codec::Protobuf].into_iter().find(is_named).ok_or_else(|| {
            malformed(format!("Send `content-type: {}`.", self.content_type(Codec::Json)))
        })
    }

    /// Translates a request into protobuf in gRPC's framing.
    ///
    /// An unknown field is refused, as is an unknown enum value. Ignoring a misspelt `oauthAppId`
    /// or `visibility` would allow or share more than the caller meant.
    pub(crate) fn decode(&self, codec: Codec, message: &[u8]) -> Result<Bytes, Status> {
        let mut framed = Vec::with_capacity(PREFIX_BYTES + message.len());
        write_envelope(&mut framed, 0, |framed| {
            if codec == Codec::Protobuf {
                framed.extend_from_slice(message);
                return Ok(());
            }
            let mut json = serde_json::Deserializer::from_slice(message);
            let request = DynamicMessage::deserialize(self.request.clone(), &mut json)
                // The search for duplicates is quadratic, so it runs after unknown fields were refused.
                .and_then(|request| serde_json::from_slice(message).map(|NoDuplicateKeys| request))
                .map_err(|error| invalid_json(&error))?;
            request.encode_raw(framed);
            Ok(())
        })?;
        Ok(framed.into())
    }

    fn encode(&self, codec: Codec, message: &[u8], output: &mut Vec<u8>) -> Result<(), Status> {
        if codec == Codec::Protobuf {
            output.extend_from_slice(message);
            return Ok(());
        }
        // Default values are written too, so that a denial reads `"allowed": false`.
        let options = const { SerializeOptions::new().skip_default_fields(false) };
        let response = DynamicMessage::decode(self.response.clone(), message);
        let mut json = serde_json::Serializer::new(output);
        let response = response.map_err(|_| encoding_failed())?;
        response.serialize_with_options(&mut json, &options).map_err(|_| encoding_failed())
    }
}

/// Appends an envelope: the flags, the length, and then the bytes that `write` appends.
fn write_envelope(
    output: &mut Vec<u8>,
    flags: u8,
    write: impl FnOnce(&mut Vec<u8>) -> Result<(), Status>,
) -> Result<(), Status> {
    let start = output.len();
    output.extend_from_slice(&[flags, 0, 0, 0, 0]);
    write(output).inspect_err(|_| output.truncate(start))?;
    let length = (output.len() - start - PREFIX_BYTES) as u32;
    if let Some(field) = output.get_mut(start + 1..start + PREFIX_BYTES) {
        field.copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}

fn encoding_failed() -> Status {
    failure(Code::Internal, "INTERNAL", "The server could not write its response.")
}

/// Checks the protocol version, and returns the caller's timeout.
pub(crate) fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
    if headers.get(PROTOCOL_VERSION).is_some_and(|version| version != "1") {
        return Err(malformed("connect-protocol-version must be 1."));
    }
    let Some(value) = headers.get(TIMEOUT) else {
        return Ok(None);
    };
    let is_number = |text: &&str| text.len() <= 10 && text.bytes().all(|it| it.is_ascii_digit());
    let milliseconds = value.to_str().ok().filter(is_number).and_then(|text| text.parse().ok());
    let timeout = milliseconds.map(Duration::from_millis);
    timeout.map(Some).ok_or_else(|| malformed("connect-timeout-ms must be up to 10 digits."))
}
