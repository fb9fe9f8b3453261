"""Connects to lora-access. Copy this file, and point SERVICE_CONFIG at your copy of the JSON."""

import copy
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import grpc
from google.rpc.error_details_pb2 import ErrorInfo  # type: ignore[import-untyped]
from grpc_status import rpc_status

SERVICE_CONFIG = Path(__file__).resolve().parents[2] / "deploy" / "grpc-service-config.json"


def connect(url: str) -> grpc.Channel:
    """Takes http://HOST:PORT or https://HOST:PORT, or several IP:PORT with commas between them."""
    server = urlsplit(url)
    target = server.netloc
    options: list[tuple[str, str | int]] = [
        ("grpc.service_config", SERVICE_CONFIG.read_text()),
        # Without pings, a frozen replica would keep getting its share of the calls.
        ("grpc.keepalive_time_ms", 5000),
        ("grpc.keepalive_timeout_ms", 3000),
        ("grpc.http2.ping_timeout_ms", 3000),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.max_reconnect_backoff_ms", 2000),
    ]
    if "," in target:
        # The default authority would be the whole list, and every call would fail with INTERNAL.
        options.append(("grpc.default_authority", target.split(",")[0]))
        target = f"ipv4:{target}"
    if server.scheme == "http":
        channel = grpc.insecure_channel(target, options)
    else:
        channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(), options)
    return grpc.intercept_channel(channel, RequestIds())


class RequestIds(grpc.UnaryUnaryClientInterceptor):
    """Gives a request_id to each change that has none, so that its retries apply once."""

    def intercept_unary_unary(
        self,
        continuation: Callable[[grpc.ClientCallDetails, Any], Any],
        client_call_details: grpc.ClientCallDetails,
        request: Any,  # noqa: ANN401 - any message passes through
    ) -> Any:  # noqa: ANN401
        if getattr(request, "request_id", None) == "":
            # The caller may use its message again for another change.
            request = copy.deepcopy(request)
            request.request_id = str(uuid.uuid4())
        return continuation(client_call_details, request)


def authorization(key: str | None) -> tuple[tuple[str, str], ...]:
    """Pass this as the `metadata` of every call."""
    return (("authorization", f"Bearer {key}"),) if key else ()


def reason(error: grpc.RpcError) -> str:
    """Returns a stable name such as SLUG_TAKEN, or "" if the error did not come from the server."""
    status = rpc_status.from_call(error) if isinstance(error, grpc.Call) else None
    info = ErrorInfo()
    if status:
        for detail in status.details:
            detail.Unpack(info)
    return str(info.reason)
