//! Handles gRPC calls, on the gRPC port and on the ops port.

use std::time::Duration;

use http::{HeaderMap, HeaderName, Request, Response, StatusCode, header::CONTENT_TYPE};
use http_body_util::Full;
use hyper::body::Incoming;
use tonic::{Status, body::Body};

use super::{
    Gateway, Peer,
    call::{ActiveCall, Protocol},
    gzip,
    message::{BodyFormat, MessageReader},
    methods::Method,
    request_body::RequestBody,
    response::ResponseBody,
    unknown_method,
};
use crate::{grpc::malformed, server::delivery::ChargedBody};

const GRPC: Protocol = Protocol { name: "grpc", timeout };
const GRPC_TIMEOUT: HeaderName = HeaderName::from_static("grpc-timeout");

impl Gateway {
    pub(crate) fn call(
        &'static self,
        peer: &Peer,
        request: Request<Incoming>,
    ) -> impl Future<Output = Response<ChargedBody<ResponseBody>>> + use<> {
        let mut request = RequestBody::wrap(request, peer);
        let route = self.routes.get(request.uri().path());
        let route = route.filter(|route| !peer.on_ops_port || route.method.scope().is_none());
        let telemetry = self.start_telemetry(route, peer, request.headers());
        let is_grpc = is_grpc(&request);
        // A gRPC error has HTTP status 200, which a client that is not gRPC would take for success.
        let (mut call, http_status) = match route {
            Some(route) if is_grpc => (
                ActiveCall::admit(self, route.method, peer, &mut request, telemetry, GRPC),
                StatusCode::OK,
            ),
            Some(_) => (
                ActiveCall::refused(
                    telemetry,
                    malformed("This port takes a POST of application/grpc."),
                ),
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
            ),
            None => (
                ActiveCall::refused(telemetry, unknown_method()),
                if is_grpc { StatusCode::OK } else { StatusCode::NOT_FOUND },
            ),
        };
        let backlog = peer.backlog.clone();
        async move {
            let answer = call.run(|method, reader| self.answer(method, request, reader)).await;
            let lane = call.lane();
            let mut response = call.respond(answer, &backlog);
            *response.status_mut() = http_status;
            ChargedBody::wrap(response, backlog, lane)
        }
    }

    async fn answer(
        &self,
        method: Method,
        request: Request<RequestBody>,
        reader: MessageReader<'_>,
    ) -> Result<Response<Body>, Status> {
        let declares_gzip = gzip::is_declared_for_grpc(request.headers())?;
        let responding = if matches!(method, Method::ReflectionV1 | Method::ReflectionV1Alpha) {
            self.reflection.serve(request)
        } else {
            let (mut head, body) = request.into_parts();
            if declares_gzip {
                gzip::remove_declaration(&mut head.headers);
            }
            let format = BodyFormat { is_prefixed: true, declares_gzip, is_json: false };
            let message = reader.read(body, format).await?;
            let request = Request::from_parts(head, Body::new(Full::new(message)));
            match method {
                Method::Api(rpc) => self.api.serve(rpc, request),
                _ => self.health.serve(request),
            }
        };
        let Ok(response) = responding.await;
        Ok(response)
    }
}

/// Whether the request is gRPC with protobuf messages. gRPC-Web and `application/grpc+json` are not.
fn is_grpc<B>(request: &Request<B>) -> bool {
    let content_type =
        request.headers().get(CONTENT_TYPE).map_or(&[][..], |value| value.as_bytes());
    let media_type =
        content_type.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    request.method() == http::Method::POST
        && (media_type.eq_ignore_ascii_case(b"application/grpc")
            || media_type.eq_ignore_ascii_case(b"application/grpc+proto"))
}

fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, Status> {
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
