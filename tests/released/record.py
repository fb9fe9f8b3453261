"""Records what a release stores and hands out, for the upgrade tests.

    python3 tests/released/record.py BINARY EMPTY_DATABASE_URL tests/released/NUMBER

Needs grpcurl, psql and pg_dump, and the right to create a database.
Extend it to what the release added, run it once, and add a test for the new folder to
tests/suite/upgrades/released.rs. Never edit its output.
"""

import json
import os
import re
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

Message = dict[str, Any]
BINARY, URL, FOLDER = sys.argv[1], sys.argv[2], Path(sys.argv[3])
SCOPES = "check,read,write,watch,billing,inspect,accounts,support"
# These statements move every expiry 100 years ahead, so that the tests pass on any date.
POSTPONE = """
UPDATE invitations SET expire_time = expire_time + '100 years';
UPDATE requests SET create_time = create_time + '100 years',
    outcome = replace(outcome::text, '"expire_time": "20', '"expire_time": "21')::jsonb;
UPDATE shortcuts SET seal_time = seal_time + '100 years';
UPDATE deleted_shortcuts SET delete_time = delete_time + '100 years';
"""
WITHOUT_WORKSPACE = (
    "CreateWorkspace|(List|Search)Workspaces|(Accept|Decline|Preview|Received)Invitation"
    "|UpdateUserEmail|EraseUser"
)


def run(*command: str, check: bool = True) -> str:
    return subprocess.run(command, check=check, stdout=subprocess.PIPE, text=True).stdout


def sql(statements: str) -> str:
    return run("psql", URL, "--no-align", "--tuples-only", "--command", statements).strip()


def wait_until(condition: str) -> None:
    for _ in range(60):
        if sql(f"SELECT {condition}") == "t":
            return
        time.sleep(1)
    sys.exit(f"This never became true: {condition}")


def person(name: str) -> Message:
    return {"user_id": name, "ip_address": "192.0.2.7", "two_factor_verified": True}


class Recorder:
    def __init__(self, address: str, http_address: str, key: str) -> None:
        self.address, self.http_address, self.key = address, http_address, key
        self.workspace_id = ""
        self.calls: list[Message] = []

    def send(self, rpc: str, request: Message) -> list[Message]:
        endless = rpc.endswith("WatchEvents")
        text = run(
            *("grpcurl", "-plaintext", "-max-time", "5" if endless else "60"),
            *("-H", f"authorization: Bearer {self.key}"),
            *("-d", json.dumps(request), self.address, f"lora.access.v1.{rpc}"),
            check=not endless,
        )
        responses: list[Message] = json.loads(f"[{text}]".replace("}\n{", "},{"))
        return responses

    def keep(self, rpc: str, request: Message, responses: list[Message]) -> None:
        self.calls.append({"rpc": rpc, "request": request, "responses": responses})

    def call(self, who: str, rpc: str, keep: object = False, **fields: object) -> Message:
        """Calls as `who`, or with no actor if that is empty. Keeps any call that can be retried."""
        request = {"actor": person(who), **fields} if who else fields
        if not re.search(WITHOUT_WORKSPACE, rpc):
            request = {"workspace_id": self.workspace_id, **request}
        responses = self.send(rpc, request)
        if keep or "request_id" in fields:
            self.keep(rpc, request, responses)
        return responses[0]

    def keep_pages(self, who: str, rpc: str, page_size: int, fields: Message) -> None:
        page: Message = {"page_size": page_size, **fields}
        while token := self.call(who, rpc, keep=True, **page).get("nextPageToken"):
            page["page_token"] = token
        assert "page_token" in page, f"{rpc} handed out no page token"

    def keep_authzen_pages(self, kind: str, search: Message) -> None:
        path, page = f"/access/v1/search/{kind}", Message(limit=8 if kind == "action" else 1)
        headers = {"authorization": f"Bearer {self.key}", "content-type": "application/json"}
        while page.get("token") != "":
            request, connection = {**search, "page": page}, HTTPConnection(self.http_address)
            connection.request("POST", path, json.dumps(request), headers)
            response = json.load(connection.getresponse())
            self.keep(path, request, [response])
            page = {**page, "token": response["page"]["next_token"]}
        assert "token" in self.calls[-1]["request"]["page"], f"{search} handed out no page token"

    def create_workspace(self, name: str) -> str:
        """Sends no `request_id`: the id that a retry looks for depends on the date."""
        rpc, plan = "WorkspaceService/CreateWorkspace", "PLAN_ENTERPRISE"
        created = self.call("owner", rpc, name=name, owner_email="owner@example.com", plan=plan)
        self.workspace_id = str(created["workspace"]["id"])
        return self.workspace_id

    def invite(self, name: str) -> Message:
        return self.call("owner", "MembershipService/InviteMember", email=f"{name}@example.com")

    def answer(self, name: str, verb: str, token: str, **fields: object) -> Message:
        rpc = f"MembershipService/{verb}Invitation"
        return self.call(name, rpc, token=token, email=f"{name}@example.com", **fields)

    def join(self, name: str, **fields: object) -> None:
        self.answer(name, "Accept", self.invite(name)["token"], **fields)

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


def fill_pruned_workspace(r: Recorder) -> str:
    """Lets the audit retention prune a workspace, until only `past_emails` links a member to an
    invitation that was sent to their former email."""
    r.create_workspace("Pruned")
    r.join("renamed")
    r.call("", "SystemService/UpdateUserEmail", user_id="renamed", email="new@example.com")
    invitation_id = r.invite("renamed")["invitation"]["id"]
    r.call("owner", "MembershipService/RevokeInvitation", invitation_id=invitation_id)
    sql("UPDATE events SET create_time = create_time - interval '2 years'")
    wait_until("pruned_through = (SELECT max(feed_position) FROM events) FROM feed_bounds")
    r.invite("guest")
    return r.workspace_id


def fill_other_workspaces(r: Recorder) -> None:
    """Makes the changes that would get in the way in the main workspace."""
    r.create_workspace("Deleted")
    r.call("owner", "WorkspaceService/DeleteWorkspace", request_id="delete")
    r.create_workspace("Transferred")
    r.join("member")
    r.call("owner", "WorkspaceService/ChangePlan", plan="PLAN_FREE", request_id="plan")
    upgrade: Message = {"plan": "PLAN_BUSINESS", "upgraded_by_user_id": "member"}
    r.call("", "SystemService/SetPlan", request_id="upgrade", **upgrade)
    transfer: Message = {"new_owner_user_id": "member", "departure": "DEPARTURE_STAY_AS_ADMIN"}
    r.call("owner", "MembershipService/TransferOwnership", request_id="transfer", **transfer)


def restore_a_workspace(r: Recorder) -> None:
    """Leaves a copy that `restore-workspace` made, whose history is not in the feed."""
    original = r.create_workspace("Restored")
    r.join("member")
    r.shortcut("member", "saved", "WORKSPACE")
    backup = f"{URL}_backup"
    sql(f"CREATE DATABASE {backup.rsplit('/', 1)[1]}")
    subprocess.run(["psql", "-q", backup], input=run("pg_dump", URL), text=True, check=True)
    r.call("owner", "WorkspaceService/DeleteWorkspace")
    run(BINARY, "restore-workspace", "--from-database-url", backup, "--workspace-id", original)
    r.workspace_id = sql("SELECT workspace_id FROM workspaces WHERE restored_from IS NOT NULL")
    r.keep_pages("", "SystemService/SearchHistory", 4, {})


def fill_members(r: Recorder) -> None:
    r.join("member", request_id="accept")
    for name in ["admin", "suspended", "removed", "leaver", "erased", "returner"]:
        r.join(name)
    r.answer("decliner", "Decline", r.invite("decliner")["token"], request_id="decline")
    revoked = r.invite("revoked")["invitation"]["id"]
    r.call("owner", "MembershipService/RevokeInvitation", invitation_id=revoked, request_id="r")
    for name, answer in [("joiner", "ACCEPT"), ("stayer", "DECLINE")]:
        r.call(
            name,
            "MembershipService/AnswerInvitation",
            invitation_id=r.invite(name)["invitation"]["id"],
            email=f"{name}@example.com",
            answer=f"INVITATION_ANSWER_{answer}",
            request_id="answer",
        )

    resent, emails = r.invite("resent")["invitation"]["id"], ["a@example.com", "admin@example.com"]
    for rpc, fields in [
        ("InviteMember", Message(email="invited@example.com", role="ROLE_ADMIN")),
        ("ResendInvitation", Message(invitation_id=resent)),
        ("BatchInviteMembers", Message(emails=[*emails, "not an email"])),
    ]:
        response = r.call("owner", f"MembershipService/{rpc}", request_id=rpc, **fields)
        # A retry hands out a new token.
        for result in response.get("results", [response]):
            if "token" in result:
                result["token"] = None


def fill_main_workspace(r: Recorder) -> dict[str, str]:
    """Returns the ids of some shortcuts by slug."""
    r.create_workspace("Kept")
    fill_members(r)
    ids = {"docs": r.shortcut("member", "docs", "WORKSPACE", request_id="create")}
    for slug in ["gone", "gone-too", "restored", "docs_v1.2"]:
        ids[slug] = r.shortcut("member", slug, "WORKSPACE")
    r.shortcut("member", "diary", "PRIVATE", request_id="private")
    r.shortcut("member", "journal", "PRIVATE")
    r.shortcut("owner", "own", "PRIVATE")
    r.shortcut("admin", "draft", "UNLISTED")
    r.shortcut("removed", "sealed", "PRIVATE")
    r.shortcut("returner", "unsealed", "PRIVATE")
    r.shortcut("leaver", "orphan", "WORKSPACE")
    r.shortcut("erased", "left-behind", "WORKSPACE")
    r.call("erased", "ShortcutService/ResolveShortcut", path="docs")
    wait_until("EXISTS (SELECT FROM opens)")

    # The outcomes of some rows are stored after those of later rows.
    slugs = ["im_ported", "imported", "docs_v1.2", "docs", "a b"]
    rows = [{"slug": slug, "destination": "example.org"} for slug in slugs]
    rows += [
        {"slug": "given", "destination": "example.org", "owner_email": "A <admin@example.com>"},
        {"slug": "loop", "destination": "http://go/loop"},
        {"slug": "TeamHandbook", "destination": "example.org", "description": "on-call 東京"},
    ]
    docs, restored = {"shortcut_id": ids["docs"]}, {"shortcut_id": ids["restored"]}
    handover = {"shortcut_id": ids["docs_v1.2"], "new_owner_user_id": "admin"}
    changes: list[tuple[str, str, Message]] = [
        ("owner", "ShortcutService/ImportShortcuts", {"rows": rows}),
        ("member", "ShortcutService/UpdateShortcut", {**docs, "description": "=1"}),
        ("member", "ShortcutService/DeleteShortcut", {"shortcut_id": ids["gone"]}),
        ("member", "ShortcutService/DeleteShortcut", {"shortcut_id": ids["gone-too"]}),
        ("member", "ShortcutService/DeleteShortcut", restored),
        ("member", "ShortcutService/RestoreShortcut", restored),
        ("member", "ShortcutService/TransferShortcut", handover),
        ("owner", "WorkspaceService/UpdateWorkspace", {"edit_restricted": True}),
        ("owner", "MembershipService/ChangeMemberRole", {"user_id": "admin", "role": "ROLE_ADMIN"}),
        ("owner", "MembershipService/SuspendMember", {"user_id": "suspended"}),
        ("owner", "MembershipService/SuspendMember", {"user_id": "joiner"}),
        ("owner", "MembershipService/ReinstateMember", {"user_id": "joiner"}),
        ("owner", "MembershipService/RemoveMember", {"user_id": "removed"}),
        ("owner", "MembershipService/RemoveMember", {"user_id": "returner"}),
        ("leaver", "MembershipService/LeaveWorkspace", {}),
        ("", "SystemService/UpdateUserEmail", {"user_id": "joiner", "email": "j@example.com"}),
        ("", "SystemService/EraseUser", {"user_id": "erased"}),
        ("member", "ComplianceService/RequestOauthApp", {"app_id": "asked", "scopes": ["read"]}),
        ("owner", "ComplianceService/ApproveOauthApp", {"app_id": "approved"}),
        ("owner", "ComplianceService/ApproveOauthApp", {"app_id": "revoked"}),
        ("owner", "ComplianceService/RevokeOauthApp", {"app_id": "revoked"}),
        (
            "owner",
            "ComplianceService/UpdateSecuritySettings",
            {"two_factor_required": True, "ip_allowlist": {"ranges": ["192.0.2.0/24", "::1"]}},
        ),
    ]
    for number, (who, rpc, fields) in enumerate(changes):
        r.call(who, rpc, request_id=f"change-{number}", **fields)
    r.join("returner")
    for path in ["docs/a", "diary"]:
        r.call("member", "ShortcutService/ResolveShortcut", path=path)
    wait_until("count(DISTINCT shortcut_id) = 2 FROM opens WHERE user_id = 'member'")
    return ids


def read_lists(r: Recorder, shortcut_id: str) -> None:
    days = {"start_date": "2020-01-01", "end_date": time.strftime("%F", time.gmtime())}
    edit = {"action": "ACTION_EDIT_SHORTCUT"}
    lists: list[tuple[str, str, int, Message]] = [
        ("owner", "MembershipService/ListMembers", 2, {}),
        ("owner", "MembershipService/ListInvitations", 8, {}),
        ("guest", "MembershipService/ListReceivedInvitations", 1, {"email": "guest@example.com"}),
        ("member", "MembershipService/PrepareLeave", 1, {}),
        ("owner", "WorkspaceService/ListWorkspaces", 2, {}),
        ("", "SystemService/SearchWorkspaces", 2, {}),
        ("member", "ShortcutService/ListShortcuts", 4, {}),
        ("owner", "ShortcutService/ListShortcuts", 4, {"query": "café"}),
        ("owner", "ShortcutService/SearchShortcuts", 4, {"query": "CAFÉ not"}),
        ("member", "ShortcutService/SearchShortcuts", 1, {"query": "docs"}),
        ("member", "ShortcutService/ListDeletedShortcuts", 1, {}),
        ("member", "PermissionService/ListAllowedShortcuts", 2, edit),
        ("owner", "PermissionService/ListAllowedMembers", 2, {**edit, "shortcut_id": shortcut_id}),
        ("owner", "ComplianceService/ListOauthApps", 2, {}),
        ("owner", "ComplianceService/ListAuditEvents", 5, {"kind": "EVENT_KIND_MEMBER_JOINED"}),
        ("owner", "AnalyticsService/GetWorkspaceAnalytics", 4, days),
        ("member", "ShortcutService/BrowseShortcuts", 4, {}),
        ("member", "ShortcutService/BrowseShortcuts", 4, {"order": "SHORTCUT_ORDER_NEWEST"}),
        ("member", "ShortcutService/ListTags", 1, {}),
        ("owner", "MembershipService/BrowseMembers", 3, {}),
        ("owner", "MembershipService/BrowseMembers", 3, {"order": "MEMBER_ORDER_NEWEST"}),
        ("owner", "ComplianceService/SearchAuditEvents", 1, {"subject_id": shortcut_id}),
        ("", "SystemService/SearchHistory", 2, {"kinds": ["EVENT_KIND_MEMBER_REMOVED"]}),
    ]
    for arguments in lists:
        r.keep_pages(*arguments)
    for query in ["oncall", "東京"]:
        r.call("member", "ShortcutService/SearchShortcuts", keep=True, query=query)
    r.call("member", "ShortcutService/BatchGetShortcuts", keep=True, slugs=["diary", "docs"])
    r.call("", "SystemService/ExplainAccess", keep=True, user_id="suspended", slug="docs")
    r.call("member", "AnalyticsService/GetPersonalAnalytics", keep=True, **days)
    r.call("owner", "ComplianceService/ExportWorkspace", keep=True)
    r.call("", "SystemService/DescribeWorkspace", keep=True)
    for who in ["admin", "member", "suspended", "removed"]:
        r.call(who, "PermissionService/ListAllowedActions", keep=True)


def read_authzen(r: Recorder, shortcut_id: str) -> None:
    context = {"ip_address": "192.0.2.7", "two_factor_verified": True}
    for kind, action, resource, suffix in [
        ("subject", "invite_admin", "workspace", ""),
        ("subject", "edit_shortcut", "shortcut", f"/{shortcut_id}"),
        ("subject", "remove_member", "member", "/admin"),
        ("resource", "view_workspace", "workspace", ""),
        ("resource", "edit_shortcut", "shortcut", ""),
        ("resource", "remove_member", "member", ""),
        ("action", "view_workspace", "workspace", ""),
    ]:
        within = {} if resource == "workspace" else {"workspace_id": r.workspace_id}
        search = {
            "subject": {"type": "user", "id": "owner"},
            "action": {"name": action},
            "resource": {"type": resource, "id": r.workspace_id + suffix},
            "context": {**context, **within},
        }
        r.keep_authzen_pages(kind, search)


def read_streams(r: Recorder, pruned_id: str) -> None:
    watch, read_state = "EventService/WatchEvents", "EventService/ReadState"
    for request in [{"workspace_id": r.workspace_id}, {}]:
        r.keep(watch, request, r.send(watch, request))
    for request in [{"workspace_id": pruned_id}, {}]:
        r.keep(read_state, request, r.send(read_state, request))

    enum = run(
        *("grpcurl", "-plaintext", "-H", f"authorization: Bearer {r.key}"),
        *(r.address, "describe", "lora.access.v1.EventKind"),
    )
    recorded = json.dumps([call for call in r.calls if call["rpc"] == watch])
    missing = [kind for kind in re.findall(r"(\w+) = [1-9]", enum) if f'"{kind}"' not in recorded]
    assert not missing, f"no event is of these kinds: {missing}"


def write_exports_and_dump(r: Recorder) -> None:
    for name in ["export.jsonl", "export.csv"]:
        run(
            *(BINARY, "export", "--server", r.address, "--key", r.key, "--user-id=owner"),
            *("--workspace-id", r.workspace_id, "--ip-address=::1", "--two-factor-verified"),
            *("--output", str(FOLDER / name)),
        )
    dump = run("pg_dump", "--inserts", "--no-owner", "--no-privileges", URL).splitlines()
    statements = [line for line in dump if line and not line.startswith(("--", "\\"))]
    (FOLDER / "dump.sql").write_text("\n".join(statements) + "\n")


def use_stored_data(r: Recorder, tokens: dict[str, str], deleted_id: str, pruned_id: str) -> None:
    """Makes changes that depend on the dumped rows. A time that they set differs on each run."""
    r.call("", "MembershipService/PreviewInvitation", keep=True, token=tokens["guest"])
    r.answer("guest", "Decline", tokens["guest"], keep=True)
    r.answer("removed", "Accept", tokens["removed"], keep=True)["member"]["joinTime"] = None
    r.call("removed", "ShortcutService/ResolveShortcut", keep=True, path="sealed/x")
    restored = r.call("member", "ShortcutService/RestoreShortcut", True, shortcut_id=deleted_id)
    restored["shortcut"]["updateTime"] = None

    r.call("", "SystemService/EraseUser", keep=True, user_id="renamed")
    left = r.call("owner", "MembershipService/ListInvitations", keep=True, workspace_id=pruned_id)
    assert "renamed@" not in json.dumps(left), "the erasure missed a past email"


def record(r: Recorder) -> None:
    pruned_id = fill_pruned_workspace(r)
    fill_other_workspaces(r)
    restore_a_workspace(r)
    ids = fill_main_workspace(r)
    tokens = {name: r.invite(name)["token"] for name in ["removed", "guest"]}
    wait_until("NOT EXISTS (SELECT FROM events WHERE feed_position IS NULL)")
    sql(POSTPONE)
    # A retry now returns the postponed time.
    r.calls = json.loads(json.dumps(r.calls).replace('"expireTime": "20', '"expireTime": "21'))

    read_lists(r, ids["docs"])
    read_authzen(r, ids["docs"])
    read_streams(r, pruned_id)
    write_exports_and_dump(r)
    use_stored_data(r, tokens, ids["gone"], pruned_id)
    (FOLDER / "calls.jsonl").write_text("".join(json.dumps(call) + "\n" for call in r.calls))


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    os.environ["LORA_ACCESS_DATABASE_URL"] = URL
    os.environ["LORA_ACCESS_KEYS_FILE"] = str(FOLDER / "keys")
    run(BINARY, "migrate")
    key = run(BINARY, "keys", "--name=upgrade-test", f"--scopes={SCOPES}").strip()
    (FOLDER / "key").write_text(key + "\n")
    run(BINARY, "keys", "--name=gateway", "--scopes=check", "--certificate-name=gateway.example")
    command = [BINARY, "serve", "--listen=127.0.0.1:0", "--http-listen=127.0.0.1:0"]
    command += ["--audit-retention=1y", "--maintenance-interval=1s"]
    command += ["--log-level=error", "--drain-delay=0s"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address, http_address = (server.stdout.readline().split()[-1] for _ in range(2))
            record(Recorder(address, http_address, key))
        finally:
            server.terminate()


main()
