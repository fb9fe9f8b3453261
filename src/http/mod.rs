//! Translates the protocols of the HTTP port to and from the gRPC handlers. Keys, limits and
//! telemetry are handled in `server::gateway`.

pub(crate) mod authzen;
pub(crate) mod connect;

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue, Response, StatusCode,
    header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE, X_CONTENT_TYPE_OPTIONS},
};
use http_body_util::Full;
use tonic::{Code, Status, body::Body};

use crate::grpc::malformed;

const JSON: &str = "application/json";
/// A parser's error message quotes its input, which may be megabytes.
const MAX_QUOTED_CHARACTERS: usize = 300;

/// Whether `content-type` names this media type. Parameters such as `charset` are ignored.
fn has_media_type(headers: &HeaderMap, expected: &str) -> bool {
    let content_type = headers.get(CONTENT_TYPE).map_or(&[][..], HeaderValue::as_bytes);
    let media_type = content_type.split(|&byte| byte == b';').next().unwrap_or_default();
    media_type.trim_ascii().eq_ignore_ascii_case(expected.as_bytes())
}

fn invalid_json(error: &serde_json::Error) -> Status {
    let cause: String = error.to_string().chars().take(MAX_QUOTED_CHARACTERS).collect();
    malformed(format!("The request is not valid JSON for this method: {cause}"))
}

fn response(content_type: &'static str, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
}

/// Frees the buffer's spare capacity, since a response is charged only for its length.
fn exact_bytes(mut content: Vec<u8>) -> Bytes {
    content.shrink_to_fit();
    content.into()
}

fn unary_body(content: Vec<u8>) -> Body {
    Body::new(Full::new(exact_bytes(content)))
}

fn error_response(code: Code, content_type: &'static str, content: String) -> Response<Body> {
    let mut response = response(content_type, Body::new(content));
    *response.status_mut() = http_status(code);
    let headers = response.headers_mut();
    headers.insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    if code == Code::Unauthenticated {
        headers.insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"lora-access\""));
    } else if code == Code::ResourceExhausted {
        // The header counts whole seconds, and our delays are shorter than one.
        headers.insert(RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

/// This mapping comes from Connect's specification.
fn http_status(code: Code) -> StatusCode {
    match code {
        Code::InvalidArgument | Code::FailedPrecondition | Code::OutOfRange => {
            StatusCode::BAD_REQUEST
        }
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::AlreadyExists | Code::Aborted => StatusCode::CONFLICT,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        Code::Cancelled => StatusCode::from_u16(499).unwrap_or(StatusCode::BAD_REQUEST),
        Code::Unimplemented => StatusCode::NOT_IMPLEMENTED,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        Code::DeadlineExceeded => StatusCode::GATEWAY_TIMEOUT,
        Code::Ok | Code::Unknown | Code::Internal | Code::DataLoss => {
            StatusCode::INTERNAL_SERVER_ERROR
        }
    }
}
