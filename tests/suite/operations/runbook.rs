//! The commands of docs/runbook.md give the answers that it promises.

use std::process::Command;

use lora_access::v1::*;
use tempfile::TempDir;

use super::tools::*;
use crate::{api::helpers::*, support::*};

struct OnCall {
    team: Team,
    key: String,
    directory: TempDir,
}

impl OnCall {
    /// The key has only the scopes that the runbook asks for.
    async fn start(database: &Database) -> Self {
        let team = Team::on(Server::on(database, &[OPS]), Plan::Basic).await;
        let key = add_key(&team.server.keys_file, "on-call", "inspect,support");
        logged(&team.server, "message", "reloaded").await;
        Self { team, key, directory: TempDir::new().unwrap() }
    }

    /// The commands of one section, after those that every section needs.
    fn shell(&self, heading: &str) -> Command {
        let mut shell =
            documented_commands("runbook.md", &["Set-up", heading], self.directory.path());
        let Team { server, owner, member, .. } = &self.team;
        shell.envs([
            ("SERVER", &server.address.to_string()),
            ("OPS", &server.ops_address.unwrap().to_string()),
            ("KEY", &self.key),
            ("DATABASE_URL", &server.database.url),
            ("WORKSPACE", &owner.workspace_id),
            ("EMAIL", &member.email),
        ]);
        shell
    }
}

#[track_caller]
fn assert_says(output: &str, parts: &[&str]) {
    for part in parts {
        assert!(output.contains(part), "{part} is not in:\n{output}");
    }
}

#[tokio::test]
async fn it_finds_the_workspace_and_says_why_a_person_cannot_edit_and_who_removed_them() {
    let on_call = OnCall::start(&Database::shared()).await;
    let Team { owner, admin, member, .. } = &on_call.team;
    assert_says(&succeed(&mut on_call.shell("Which workspace is it?")), &[&owner.workspace_id]);

    owner.shortcut("payroll", Visibility::Workspace).await;
    ok!(owner, UpdateWorkspace { edit_restricted: true });
    let answer = succeed(&mut on_call.shell("Why can't this person edit go/payroll?"));
    assert_says(&answer, &["ACTION_EDIT_SHORTCUT", "REASON_EDIT_RESTRICTED", &member.id]);

    ok!(admin, RemoveMember { user_id: &member.id });
    let answer = succeed(&mut on_call.shell("Who removed them?"));
    let actor = format!(r#""actorEmail": "{}""#, admin.email);
    assert_says(&answer, &[&actor, &format!(r#""subjectEmail": "{}""#, member.email)]);
}

#[tokio::test]
async fn it_puts_the_busiest_caller_first() {
    let on_call = OnCall::start(&Database::shared()).await;
    let owner = &on_call.team.owner;
    for _ in 0..12 {
        owner.call(view(owner)).await.unwrap();
    }
    let answer = succeed(&mut on_call.shell("Which caller is flooding us?"));
    assert_says(answer.lines().next().unwrap(), &[r#"{caller="tests",method="Check"} 12"#]);
}

#[tokio::test]
async fn it_replaces_and_suspends_an_owner() {
    let on_call = OnCall::start(&Database::shared()).await;
    let Team { owner, admin, .. } = &on_call.team;
    let mut shell = on_call.shell("The Owner is gone, locked out or compromised");
    assert_says(
        &succeed(shell.env("NEW_OWNER", &admin.id)),
        &[&owner.email, "dry run", "Recovered"],
    );
    assert_eq!(check(owner, Action::ViewWorkspace).await, Reason::Suspended);
    assert_eq!(check(admin, Action::DeleteWorkspace).await, Reason::Role);
}

#[tokio::test]
async fn it_brings_back_a_workspace_that_was_deleted_by_mistake() {
    let live = Database::fresh();
    let on_call = OnCall::start(&live).await;
    let Team { owner, member, .. } = &on_call.team;
    let docs = member.shortcut("docs", Visibility::Workspace).await;
    let mut dump = documented_commands("operations.md", &["Back up"], on_call.directory.path());
    succeed(dump.env("MIGRATE_URL", &live.url));
    ok!(owner, DeleteWorkspace);
    assert_eq!(check(member, Action::ViewWorkspace).await, Reason::NotAMember);

    let mut shell = on_call.shell("We deleted the workspace by mistake");
    let answer = succeed(shell.env("BACKUP_URL", Database::empty().url));
    let [copy] = &ok!(member, ListWorkspaces).workspaces[..] else { panic!("{answer}") };
    let workspace_id = copy.workspace.clone().unwrap().id;
    assert_says(&answer, &["EVENT_KIND_WORKSPACE_DELETED", &owner.email, &workspace_id]);
    assert_eq!(reread(&Person { workspace_id, ..member.clone() }, &docs).await, docs);
}
