//! What the protos say of each RPC. Every error that a test's call gets is compared with that.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, MethodDescriptor, Value};
use tonic::Status;

use super::reason;

pub static PROTOS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(&include_bytes!(concat!(env!("OUT_DIR"), "/server/descriptors.bin"))[..])
        .unwrap()
});

pub const ERRORS_OF_ANY_CALL: &[&str] = &[
    "INVALID_FIELD",
    "MALFORMED_REQUEST",
    "MESSAGE_TOO_LARGE",
    "COMPRESSION_UNSUPPORTED",
    "UNAUTHENTICATED",
    "SCOPE_MISSING",
    "OVERLOADED",
    "DATABASE_UNAVAILABLE",
    "SHUTTING_DOWN",
    "CERTIFICATE_EXPIRED",
    "DEADLINE_EXCEEDED",
    "INTERNAL",
];
pub const ERROR_OF_ANY_CHANGE: &str = "REQUEST_ID_REUSED";
pub const ERRORS_OF_ANY_DECISION: &[&str] = &[
    "NOT_A_MEMBER",
    "SUSPENDED",
    "IP_NOT_ALLOWED",
    "TWO_FACTOR_REQUIRED",
    "OAUTH_APP_NOT_APPROVED",
];

/// The values of one field of an RPC's option. An enum value is given by its name.
pub fn option(method: &MethodDescriptor, name: &str, field: &str) -> Vec<String> {
    let extension = PROTOS.get_extension_by_name(&format!("lora.access.v1.{name}")).unwrap();
    let option = method.options().get_extension(&extension).as_message().unwrap().clone();
    let field = extension.kind().as_message().unwrap().get_field_by_name(field).unwrap();
    let value = option.get_field(&field).into_owned();
    let text = |value: &Value| match value.as_enum_number() {
        Some(number) => field.kind().as_enum().unwrap().get_value(number).unwrap().name().into(),
        None => value.as_str().unwrap().into(),
    };
    value.as_list().unwrap_or(std::slice::from_ref(&value)).iter().map(text).collect()
}

pub fn assert_documented(path: &str, status: &Status) {
    let (reason, (service, name)) = (reason(status), path[1..].split_once('/').unwrap_or_default());
    let method = PROTOS
        .get_service_by_name(service)
        .and_then(|it| it.methods().find(|it| it.name() == name));
    // An error without a reason comes from the connection, and the ops port knows no method.
    let Some(method) = method.filter(|_| !reason.is_empty() && reason != "UNKNOWN_METHOD") else {
        return;
    };
    let is_documented = ERRORS_OF_ANY_CALL.contains(&&*reason)
        || reason == ERROR_OF_ANY_CHANGE
            && method.input().get_field_by_name("request_id").is_some()
        || ERRORS_OF_ANY_DECISION.contains(&&*reason)
            && !option(&method, "contract", "needs").is_empty()
        || option(&method, "contract", "errors").contains(&reason);
    assert!(is_documented, "the contract of {name} lacks the error {reason}");
}
