"""Does the same as load.rs, on a channel from the Python example."""

import itertools
import os
import sys
import time
import uuid
from pathlib import Path

import grpc
from client import connect
from lora.access.v1.permission_service_pb2 import CheckRequest
from lora.access.v1.permission_service_pb2_grpc import PermissionServiceStub
from lora.access.v1.types_pb2 import ACTION_DELETE_WORKSPACE, Actor
from lora.access.v1.workspace_service_pb2 import CreateWorkspaceRequest, UpdateWorkspaceRequest
from lora.access.v1.workspace_service_pb2_grpc import WorkspaceServiceStub

PAUSE_SECONDS = 0.05


def credentials() -> tuple[tuple[str, str], ...]:
    return (("authorization", f"Bearer {Path(sys.argv[1]).read_text().strip()}"),)


channel = connect(os.environ["LORA_ACCESS_SERVER"])
workspaces, permissions = WorkspaceServiceStub(channel), PermissionServiceStub(channel)
actor = Actor(user_id="python-load")
create = CreateWorkspaceRequest(
    actor=actor, name="Python load", owner_email="python-load@example.com"
)
workspace_id = workspaces.CreateWorkspace(create, metadata=credentials()).workspace.id
check = CheckRequest(actor=actor, workspace_id=workspace_id, action=ACTION_DELETE_WORKSPACE)

for number in itertools.count():
    try:
        if number % 10 == 0:
            name, request_id = f"Round {number}", str(uuid.uuid4())
            rename = UpdateWorkspaceRequest(
                actor=actor, workspace_id=workspace_id, name=name, request_id=request_id
            )
            workspaces.UpdateWorkspace(rename, metadata=credentials())
            outcome = "ok"
        else:
            allowed = permissions.Check(check, metadata=credentials()).allowed
            outcome = "ok" if allowed else "failed: denied"
    except grpc.RpcError as error:
        outcome = f"failed: {error.code()} {error.details()}"
    print(outcome, flush=True)
    time.sleep(PAUSE_SECONDS)
