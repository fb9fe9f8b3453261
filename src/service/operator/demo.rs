//! The demo workspace of `lora-access dev`. Its ids are fixed, so that other teams' tests can name them.

use uuid::Uuid;

use crate::{
    domain::{
        Actor, Description, Destination, Email, EventKind, PageRequest, Plan, Role, Shortcut,
        ShortcutDraft, ShortcutId, Slug, UserId, Visibility, Workspace, WorkspaceId, WorkspaceName,
    },
    policy::Task,
    repo::{Mode, PgConnection, WorkspaceDb, events, shortcuts, workspaces},
    service::{App, Context, NewWorkspace, Result, transaction::Transaction},
};

const NAME: &str = "Demo";
/// The ids of the shortcuts follow this one.
const WORKSPACE_ID: u128 = 0xde30_0000_0000_4000_8000_0000_0000_0000;
const HANDBOOK: &str = "handbook";
/// Owner, visibility, slug and destination.
#[rustfmt::skip]
const SHORTCUTS: [(&str, Visibility, &str, &str); 4] = [
    (Demo::OWNER, Visibility::Workspace, HANDBOOK, "https://wiki.example.com/handbook"),
    (Demo::ADMIN, Visibility::Workspace, "issue", "https://tracker.example.com/issues/{*}"),
    (Demo::ADMIN, Visibility::Unlisted, "offsite", "https://wiki.example.com/offsite"),
    (Demo::MEMBER, Visibility::Private, "notes", "https://notes.example.com/demo-member"),
];

pub(crate) struct Demo {
    pub(crate) workspace_id: WorkspaceId,
    /// A Workspace shortcut of the Owner's, unless it has been deleted since.
    pub(crate) handbook_id: Option<ShortcutId>,
}

impl Demo {
    pub(crate) const OWNER: &str = "demo-owner";
    pub(crate) const ADMIN: &str = "demo-admin";
    pub(crate) const MEMBER: &str = "demo-member";
}

impl App {
    /// Leaves a demo from an earlier run as its user left it.
    pub(crate) async fn find_or_create_demo(&self) -> Result<Demo> {
        let work = |conn: &mut PgConnection| {
            let fixed_id = WorkspaceId(Uuid::from_u128(WORKSPACE_ID));
            let owners =
                workspaces::list_for_user(conn, &user(Demo::OWNER), &PageRequest::first(1_000))?;
            let mut owned = owners.items.into_iter().map(|(workspace, _)| workspace);
            let fixed = &mut WorkspaceDb::new(conn, fixed_id);
            let earlier =
                workspaces::find(fixed)?.or_else(|| owned.find(|it| it.name.as_str() == NAME));
            let workspace_id = match earlier {
                Some(earlier) => earlier.id,
                None if events::newest(fixed)?.is_none() => create(conn, fixed_id)?,
                // The feed promises that nothing follows the deletion of a workspace.
                None => create(conn, WorkspaceId::generate())?,
            };
            let slug = Slug::from_storage(HANDBOOK.into());
            let handbook = shortcuts::with_slug(&mut WorkspaceDb::new(conn, workspace_id), &slug)?;
            Ok(Demo { workspace_id, handbook_id: handbook.map(|shortcut| shortcut.id) })
        };
        self.writes.transaction(Mode::Write, self.deadline(None), work).await
    }
}

fn create(conn: &mut PgConnection, workspace_id: WorkspaceId) -> Result<WorkspaceId> {
    let grant = Task::Demo.grant(workspace_id);
    let email = |user_id| Email::from_storage(format!("{user_id}@example.com"));
    let mut act_as = |user_id, work: &dyn Fn(&mut Transaction) -> Result<()>| {
        let actor = Actor {
            user_id: user(user_id),
            address: None,
            app_id: None,
            two_factor_verified: false,
        };
        let context =
            Context { workspace_id, actor, caller: "dev".into(), deadline: None, retry: None };
        context.create(conn, work)
    };
    act_as(Demo::OWNER, &|tx| {
        let name = WorkspaceName::from_storage(NAME.into());
        let new = tx.create_with_owner(NewWorkspace {
            name,
            owner_email: email(Demo::OWNER),
            plan: Plan::Business,
        })?;
        let restricted = Workspace { edit_restricted: true, ..new.clone() };
        tx.replace_workspace(grant, EventKind::WorkspaceUpdated, &new, restricted).map(drop)
    })?;
    for (user_id, role) in [(Demo::ADMIN, Role::Admin), (Demo::MEMBER, Role::Member)] {
        act_as(user_id, &|tx| tx.enrol(grant, user(user_id), email(user_id), role).map(drop))?;
    }
    for ((owner, visibility, slug, destination), id) in
        SHORTCUTS.into_iter().zip(WORKSPACE_ID + 1..)
    {
        act_as(owner, &|tx| {
            let draft = ShortcutDraft {
                slug: Slug::from_storage(slug.into()),
                destination: Destination::from_storage(destination.into()),
                description: Description::from_storage(String::new()),
                tags: Vec::new(),
                visibility,
            };
            let id = ShortcutId(Uuid::from_u128(id));
            tx.add_shortcuts(
                grant,
                &[Shortcut { id, ..draft.into_shortcut(Some(user(owner)), &user(owner), tx.now) }],
            )
        })?;
    }
    Ok(workspace_id)
}

fn user(id: &str) -> UserId {
    UserId::from_storage(id.into())
}
