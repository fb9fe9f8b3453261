"""The Python caller of the fault tests. examples/README.md describes it."""

import itertools
import os
import random
import sys
import time
import uuid
from pathlib import Path
from threading import Thread

import grpc
from connection import authorization, connect
from lora.access.v1.permission_service_pb2 import CheckRequest
from lora.access.v1.permission_service_pb2_grpc import PermissionServiceStub
from lora.access.v1.types_pb2 import ACTION_DELETE_WORKSPACE, Actor
from lora.access.v1.workspace_service_pb2 import CreateWorkspaceRequest
from lora.access.v1.workspace_service_pb2_grpc import WorkspaceServiceStub

WORKERS = 4
ACTOR = Actor(user_id="python")

directory = Path(sys.argv[1])
channel = connect(os.environ["LORA_ACCESS_SERVER"])
workspaces, permissions = WorkspaceServiceStub(channel), PermissionServiceStub(channel)


def metadata() -> tuple[tuple[str, str], ...]:
    # The key may be rotated while the test runs.
    return authorization((directory / "key").read_text().strip())


def report(line: str) -> None:
    # One write for each line keeps the threads' lines apart.
    os.write(sys.stdout.fileno(), f"{line}\n".encode())


def create_workspace() -> str:
    name = str(uuid.uuid4())
    create = CreateWorkspaceRequest(actor=ACTOR, name=name, owner_email="python@example.com")
    return workspaces.CreateWorkspace(create, metadata=metadata()).workspace.id


def call_steadily(check: CheckRequest) -> None:
    for number in itertools.count():
        start, outcome = time.time_ns() // 1_000_000, "ok"
        try:
            if number % 10 == 0:
                create_workspace()
            elif not permissions.Check(check, metadata=metadata()).allowed:
                outcome = "failed: denied"
        except grpc.RpcError as error:
            outcome = f"failed: {error.code()} {error.details()}"
        report(f"{start} {outcome}")
        time.sleep(0.05)


def call_hastily(check: CheckRequest) -> None:
    while True:
        try:
            if (directory / "hasty").exists():
                permissions.Check(check, metadata=metadata(), timeout=random.uniform(0, 0.002))
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.DEADLINE_EXCEEDED:
                report("timeout")
        time.sleep(0.01)


own = CheckRequest(actor=ACTOR, workspace_id=create_workspace(), action=ACTION_DELETE_WORKSPACE)
for work in (call_steadily, call_hastily) * WORKERS:
    Thread(target=work, args=(own,)).start()
