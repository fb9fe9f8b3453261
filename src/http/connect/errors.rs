//! Writes a gRPC status as a Connect error. The status's metadata is left out, because it may hold an
//! internal cause.

use std::sync::LazyLock;

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::Response;
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};
use prost_types::Any;
use serde_json::{Value, json};
use tonic::{Code, Status, body::Body};
use tonic_types::{ErrorInfo, pb};

use crate::{
    http::{JSON, error_response},
    telemetry::code_name,
};

static DETAIL_TYPES: LazyLock<Option<DescriptorPool>> = LazyLock::new(|| {
    let mut pool = DescriptorPool::global();
    pool.decode_file_descriptor_set(pb::FILE_DESCRIPTOR_SET).ok().map(|()| pool)
});

pub(crate) fn failure_response(status: &Status) -> Response<Body> {
    error_response(status.code(), JSON, error(status).to_string())
}

pub(super) fn error(status: &Status) -> Value {
    let code = match status.code() {
        Code::Cancelled => "canceled".to_owned(),
        code => code_name(code).to_ascii_lowercase(),
    };
    let mut details = pb::Status::decode(status.details()).unwrap_or_default().details;
    // `ErrorInfo` goes first, so that callers always find the reason in the same place.
    details.sort_by_key(|any| any.type_url != ErrorInfo::TYPE_URL);
    let details: Vec<_> = details.iter().map(detail).collect();
    json!({ "code": code, "message": status.message(), "details": details })
}

/// `debug` repeats the detail as JSON, for callers that cannot decode protobuf.
fn detail(any: &Any) -> Value {
    let name = any.type_url.rsplit('/').next().unwrap_or_default();
    let descriptor = DETAIL_TYPES.as_ref().and_then(|pool| pool.get_message_by_name(name));
    let message = descriptor.and_then(|it| DynamicMessage::decode(it, &any.value[..]).ok());
    let debug = message.and_then(|message| serde_json::to_value(message).ok());
    json!({ "type": name, "value": STANDARD_NO_PAD.encode(&any.value), "debug": debug })
}
