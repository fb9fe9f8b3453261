"""Spreads calls over the replicas given as arguments, with the shipped service config."""

import os
import sys
import time
from pathlib import Path

import grpc

CONFIG = Path(__file__).resolve().parents[1] / "deploy/grpc-service-config.json"
OPTIONS = [("grpc.service_config", CONFIG.read_text()), ("grpc.default_authority", "localhost")]
METADATA = (("authorization", f"Bearer {os.environ['LORA_ACCESS_KEY']}"),)
# A ListWorkspacesRequest whose actor is the user "a".
REQUEST = b"\x0a\x03\x0a\x01a"

with grpc.insecure_channel("ipv4:" + ",".join(sys.argv[1:]), OPTIONS) as channel:
    call: "grpc.UnaryUnaryMultiCallable[bytes, bytes]" = channel.unary_unary(
        "/lora.access.v1.WorkspaceService/ListWorkspaces"
    )
    for _ in range(20):
        call(REQUEST, metadata=METADATA)
        # Lets the channel connect to every replica.
        time.sleep(0.02)
