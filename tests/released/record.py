"""Records what a release stores and hands out, for the upgrade tests.

    python3 tests/released/record.py BINARY EMPTY_DATABASE_URL tests/released/VERSION

Needs grpcurl, psql and pg_dump. Run it once for each release, and never edit its output.
"""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

Message = dict[str, Any]
BINARY, URL, FOLDER = sys.argv[1], sys.argv[2], Path(sys.argv[3])
# Nothing that the tests rely on may expire.
POSTPONE = """
UPDATE invitations SET expire_time = expire_time + '100 years';
UPDATE requests SET create_time = create_time + '100 years';
UPDATE shortcuts SET seal_time = seal_time + '100 years';
"""


def run(*command: str, check: bool = True) -> str:
    return subprocess.run(command, check=check, stdout=subprocess.PIPE, text=True).stdout


def person(name: str) -> Message:
    return {"user_id": name, "ip_address": "192.0.2.7", "two_factor_verified": True}


class Recorder:
    def __init__(self, address: str, key: str) -> None:
        self.address, self.key = address, key
        self.workspace_id = ""
        self.calls: list[Message] = []

    def send(self, rpc: str, request: Message) -> list[Message]:
        endless = rpc.endswith("WatchEvents")
        text = run(
            *("grpcurl", "-plaintext", "-max-time", "3", "-H", f"authorization: Bearer {self.key}"),
            *("-d", json.dumps(request), self.address, f"lora.access.v1.{rpc}"),
            check=not endless,
        )
        responses: list[Message] = json.loads(f"[{text}]".replace("}\n{", "},{"))
        return responses

    def call(self, who: str, rpc: str, keep: object = False, **fields: object) -> Message:
        """Keeps the call if asked to, or if it can be retried."""
        request = {"actor": person(who), **fields}
        if not re.search("CreateWorkspace|ListWorkspaces|(Accept|Decline)Invitation", rpc):
            request["workspace_id"] = self.workspace_id
        responses = self.send(rpc, request)
        if keep or "request_id" in fields:
            self.calls.append({"rpc": rpc, "request": request, "responses": responses})
        return responses[0]

    def found(self, name: str) -> None:
        rpc, plan = "WorkspaceService/CreateWorkspace", "PLAN_ENTERPRISE"
        created = self.call("owner", rpc, name=name, owner_email="owner@example.com", plan=plan)
        self.workspace_id = created["workspace"]["id"]

    def invite(self, name: str) -> Message:
        return self.call("owner", "MembershipService/InviteMember", email=f"{name}@example.com")

    def answer(self, name: str, verb: str, token: str, **fields: object) -> Message:
        rpc = f"MembershipService/{verb}Invitation"
        return self.call(name, rpc, token=token, email=f"{name}@example.com", **fields)

    def shortcut(self, who: str, slug: str, visibility: str, **fields: object) -> str:
        created = self.call(
            who,
            "ShortcutService/CreateShortcut",
            slug=slug,
            destination=f"https://example.com/{slug}/{{*}}",
            description=f"Café notes on {slug}",
            tags=["Sales", "notes"],
            visibility=f"VISIBILITY_{visibility}",
            **fields,
        )
        return str(created["shortcut"]["id"])


def fill(r: Recorder) -> dict[str, str]:
    """Returns the tokens of the invitations that are left pending."""
    r.found("Deleted")
    r.call("owner", "WorkspaceService/DeleteWorkspace", request_id="delete")
    r.found("Kept")
    for name in ["admin", "member", "suspended", "removed", "leaver"]:
        retry = {"request_id": "accept"} if name == "member" else {}
        r.answer(name, "Accept", r.invite(name)["token"], **retry)
    r.answer("decliner", "Decline", r.invite("decliner")["token"], request_id="decline")
    revoked = r.invite("revoked")["invitation"]["id"]
    r.call("owner", "MembershipService/ResendInvitation", invitation_id=revoked)
    r.call("owner", "MembershipService/RevokeInvitation", invitation_id=revoked, request_id="r")

    docs = r.shortcut("member", "docs", "WORKSPACE", request_id="create")
    gone = r.shortcut("member", "gone", "WORKSPACE")
    r.shortcut("member", "diary", "PRIVATE", request_id="private")
    r.shortcut("admin", "draft", "UNLISTED")
    r.shortcut("removed", "sealed", "PRIVATE")
    r.shortcut("leaver", "orphan", "WORKSPACE")
    rows = [{"slug": slug, "destination": "example.org"} for slug in ["imported", "docs", "a b"]]
    changes: list[tuple[str, str, Message]] = [
        ("owner", "ShortcutService/ImportShortcuts", {"rows": rows}),
        ("member", "ShortcutService/UpdateShortcut", {"shortcut_id": docs, "description": "=1"}),
        ("member", "ShortcutService/DeleteShortcut", {"shortcut_id": gone}),
        ("owner", "WorkspaceService/UpdateWorkspace", {"edit_restricted": True}),
        ("owner", "MembershipService/ChangeMemberRole", {"user_id": "admin", "role": "ROLE_ADMIN"}),
        ("owner", "MembershipService/SuspendMember", {"user_id": "suspended"}),
        ("owner", "MembershipService/RemoveMember", {"user_id": "removed"}),
        ("leaver", "MembershipService/LeaveWorkspace", {}),
        ("member", "ComplianceService/RequestOauthApp", {"app_id": "asked", "scopes": ["read"]}),
        ("owner", "ComplianceService/ApproveOauthApp", {"app_id": "approved"}),
        (
            "owner",
            "ComplianceService/UpdateSecuritySettings",
            {"two_factor_required": True, "ip_allowlist": {"ranges": ["192.0.2.0/24", "::1"]}},
        ),
    ]
    for number, (who, rpc, fields) in enumerate(changes):
        r.call(who, rpc, request_id=f"change-{number}", **fields)
    for path in ["docs/a", "diary"]:
        r.call("member", "ShortcutService/ResolveShortcut", path=path)
    return {name: r.invite(name)["token"] for name in ["removed", "guest"]}


def read_all(r: Recorder) -> None:
    days = {"start_date": "2020-01-01", "end_date": time.strftime("%F", time.gmtime())}
    for who, rpc, fields in [
        ("owner", "MembershipService/ListMembers", {}),
        ("owner", "MembershipService/ListInvitations", {}),
        ("owner", "WorkspaceService/ListWorkspaces", {}),
        ("member", "ShortcutService/ListShortcuts", {}),
        ("owner", "ShortcutService/ListShortcuts", {"query": "café"}),
        ("owner", "ComplianceService/ListOauthApps", {}),
        ("owner", "ComplianceService/ListAuditEvents", {"kind": "EVENT_KIND_MEMBER_JOINED"}),
        ("owner", "AnalyticsService/GetWorkspaceAnalytics", days),
    ]:
        page: Message = {"page_size": 1 if "Oauth" in rpc else 2, **fields}
        while token := r.call(who, rpc, keep=True, **page).get("nextPageToken"):
            page["page_token"] = token
    r.call("member", "AnalyticsService/GetPersonalAnalytics", keep=True, **days)
    r.call("owner", "ComplianceService/ExportWorkspace", keep=True)
    for who in ["admin", "member", "suspended", "removed"]:
        r.call(who, "PermissionService/ListAllowedActions", keep=True)
    for request in [{"workspace_id": r.workspace_id}, {}]:
        rpc = "EventService/WatchEvents"
        r.calls.append({"rpc": rpc, "request": request, "responses": r.send(rpc, request)})


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    os.environ["LORA_ACCESS_DATABASE_URL"] = URL
    os.environ["LORA_ACCESS_KEYS_FILE"] = str(FOLDER / "keys")
    run(BINARY, "migrate")
    key = run(BINARY, "keys", "--name=upgrade-test", "--scopes=check,read,write,watch").strip()
    (FOLDER / "key").write_text(key + "\n")
    command = [BINARY, "serve", "--listen=127.0.0.1:0", "--log-level=error", "--drain-delay=0s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            record(Recorder(server.stdout.readline().split()[-1], key))
        finally:
            server.terminate()


def record(r: Recorder) -> None:
    tokens = fill(r)
    time.sleep(3)  # Opens are stored about a second later.
    run("psql", URL, "-c", POSTPONE)
    read_all(r)
    run(
        *(BINARY, "export", "--server", r.address, "--key", r.key, "--user-id=owner"),
        *("--workspace-id", r.workspace_id, "--ip-address=::1", "--two-factor-verified"),
        *("--output", str(FOLDER / "export.jsonl")),
    )
    dump = run("pg_dump", "--inserts", "--no-owner", "--no-privileges", URL).splitlines()
    statements = [line for line in dump if line and not line.startswith(("--", "\\"))]
    (FOLDER / "dump.sql").write_text("\n".join(statements) + "\n")

    # These change things, so they come after the dump.
    r.answer("guest", "Decline", tokens["guest"], keep=True)
    r.answer("removed", "Accept", tokens["removed"], keep=True)["member"]["joinTime"] = None
    r.call("removed", "ShortcutService/ResolveShortcut", keep=True, path="sealed/x")
    (FOLDER / "calls.jsonl").write_text("".join(json.dumps(call) + "\n" for call in r.calls))


main()
