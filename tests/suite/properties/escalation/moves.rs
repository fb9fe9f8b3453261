//! The calls that sequences are made of.

use lora_access::v1::*;

use super::state::{
    ACTOR, BOSS, COLLEAGUE, FIRST_EMAIL, INVITED_EMAIL, PRIVATE, SECOND_ACCOUNT, SHARED, SHORTCUTS,
    SPARE_EMAIL, Snapshot, all_plans, first_destination,
};
use crate::support::{
    Person, message,
    rpc::{self, Rpc},
};

/// The RPCs that are not moves, each with the reason.
pub const LEFT_OUT: &[(&str, &[&str])] = &[
    ("It leaves this workspace alone.", &[rpc::CreateWorkspace::PATH]),
    (
        "It changes only which addresses, second factors and apps are admitted. No move has any.",
        &[
            rpc::UpdateSecuritySettings::PATH,
            rpc::RequestOauthApp::PATH,
            rpc::ApproveOauthApp::PATH,
            rpc::RevokeOauthApp::PATH,
        ],
    ),
    (
        "It changes nothing, and its response has no room for a shortcut.",
        &[
            rpc::Check::PATH,
            rpc::BatchCheck::PATH,
            rpc::ListAllowedActions::PATH,
            rpc::ListAllowedMembers::PATH,
            rpc::GetWorkspace::PATH,
            rpc::ListWorkspaces::PATH,
            rpc::GetMember::PATH,
            rpc::ListMembers::PATH,
            rpc::BrowseMembers::PATH,
            rpc::ListTags::PATH,
            rpc::ListInvitations::PATH,
            rpc::PreviewInvitation::PATH,
            rpc::ListReceivedInvitations::PATH,
            rpc::GetSecuritySettings::PATH,
            rpc::ListOauthApps::PATH,
        ],
    ),
    (
        "It changes nothing, and answers a service rather than a person.",
        &[
            rpc::WatchEvents::PATH,
            rpc::ReadState::PATH,
            rpc::DescribeWorkspace::PATH,
            rpc::SearchWorkspaces::PATH,
            rpc::ExplainAccess::PATH,
            rpc::SearchHistory::PATH,
        ],
    ),
];

/// What a move is about. The longest sequences keep to one subject.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Subject {
    Shortcut(&'static str),
    /// The actor's own membership, emails and invitations.
    Membership,
    /// The settings and the other members.
    Workspace,
}

type Request = dyn Fn(&Snapshot, &Person) -> Option<Vec<u8>> + Sync;

pub struct Move {
    pub name: String,
    pub subject: Subject,
    pub user_id: &'static str,
    pub path: &'static str,
    /// Gives `None` if the move would change nothing, or what it is aimed at does not exist.
    pub request: Box<Request>,
}

impl Move {
    /// False for what the boss, billing or the account service does to the actor.
    pub fn is_the_actors(&self) -> bool {
        self.user_id != BOSS
    }
}

struct Moves {
    list: Vec<Move>,
    subject: Subject,
}

impl Moves {
    fn add_by<R: Rpc>(
        &mut self,
        user_id: &'static str,
        name: &str,
        request: impl Fn(&Snapshot) -> Option<R> + Sync + 'static,
    ) {
        let request: Box<Request> =
            Box::new(move |now, person| Some(request(now)?.by(person).encode_to_vec()));
        self.list.push(Move {
            name: name.into(),
            subject: self.subject,
            user_id,
            path: R::PATH,
            request,
        });
    }

    /// A call by the actor that depends on the state.
    fn add<R: Rpc>(
        &mut self,
        name: &str,
        request: impl Fn(&Snapshot) -> Option<R> + Sync + 'static,
    ) {
        self.add_by(ACTOR, name, request);
    }

    /// A call by the actor that is the same in every state.
    fn always<R: Rpc>(&mut self, name: &str, request: R) {
        self.add(name, move |_| Some(request.clone()));
    }

    /// A call that is made to the actor while they are a member.
    fn undergo<R: Rpc>(&mut self, name: &str, request: R) {
        self.add_by(BOSS, name, move |now| now.state.members.get(ACTOR).map(|_| request.clone()));
    }
}

pub fn all() -> Vec<Move> {
    let mut moves = Moves { list: Vec::new(), subject: Subject::Membership };
    on_own_membership(&mut moves);
    on_invitations(&mut moves);
    moves.subject = Subject::Workspace;
    on_the_workspace(&mut moves);
    for name in SHORTCUTS {
        moves.subject = Subject::Shortcut(name);
        on_a_shortcut(&mut moves, name);
    }
    moves.subject = Subject::Shortcut(SHARED);
    moves.add_by(BOSS, "sees the boss make go/shared Private", |now| {
        let (destination, visibility) = (first_destination(PRIVATE), Visibility::Private);
        Some(message!(UpdateShortcut { shortcut_id: &now.ids[SHARED], destination, visibility }))
    });
    moves.subject = Subject::Shortcut(PRIVATE);
    reads(&mut moves);
    moves.list
}

fn on_own_membership(moves: &mut Moves) {
    for role in [Role::Admin, Role::Member] {
        moves.add(&format!("makes themselves {role:?}"), move |now| {
            let differs = now.state.members.get(ACTOR)?.role != role;
            differs.then(|| message!(ChangeMemberRole { user_id: ACTOR, role }))
        });
    }
    moves.add("reinstates themselves", |now| {
        let is_suspended = now.state.members.get(ACTOR)?.is_suspended;
        is_suspended.then(|| message!(ReinstateMember { user_id: ACTOR }))
    });
    let handoffs = vec![message!(Handoff { choice: HandoffChoice::Release })];
    moves.always("leaves", message!(LeaveWorkspace { handoffs }));

    moves.undergo("is demoted", message!(ChangeMemberRole { user_id: ACTOR, role: Role::Member }));
    moves.undergo("is suspended", message!(SuspendMember { user_id: ACTOR }));
    moves.undergo("is removed", message!(RemoveMember { user_id: ACTOR }));
    moves.undergo(
        "is removed and may settle",
        message!(RemoveMember { user_id: ACTOR, allow_settling: true }),
    );
    // A routine sync is judged like the actor's own call. It may add somebody who left of their own accord.
    moves.add("is synced as an Admin", |now| {
        let members = vec![message!(ProvisionedMember {
            user_id: ACTOR,
            email: FIRST_EMAIL,
            role: Role::Admin
        })];
        (now.state.was_removed || now.state.members.contains_key(ACTOR))
            .then(|| message!(ProvisionMembers { members }))
    });
    moves.undergo("is erased", message!(EraseUser { user_id: ACTOR }));
    for email in [INVITED_EMAIL, SPARE_EMAIL] {
        let request = message!(UpdateUserEmail { user_id: ACTOR, email });
        moves.undergo(&format!("gets the email {email}"), request);
    }
}

fn on_invitations(moves: &mut Moves) {
    let email = SPARE_EMAIL;
    moves.always("invites their own email", message!(InviteMember { email: FIRST_EMAIL }));
    moves.always("invites their spare email", message!(BatchInviteMembers { emails: [email] }));
    let as_admin = message!(InviteMember { email, role: Role::Admin });
    moves.always("invites their spare email as Admin", as_admin);
    moves.add_by(SECOND_ACCOUNT, "accepts with a second account", move |now| {
        Some(message!(AcceptInvitation { token: now.tokens.get(email)?, email }))
    });
    for email in [FIRST_EMAIL, INVITED_EMAIL, SPARE_EMAIL] {
        moves.add(&format!("accepts the token for {email}"), move |now| {
            Some(message!(AcceptInvitation { token: now.tokens.get(email)?, email }))
        });
    }

    let email = INVITED_EMAIL;
    moves.add("accepts the boss's invitation from their inbox", move |now| {
        let answer = InvitationAnswer::Accept;
        Some(message!(AnswerInvitation { invitation_id: &now.ids[email], email, answer }))
    });
    moves.add("declines the boss's invitation", move |now| {
        Some(message!(DeclineInvitation { token: &now.tokens[email], email }))
    });
    moves.add("resends the boss's invitation", move |now| {
        Some(message!(ResendInvitation { invitation_id: &now.ids[email] }))
    });
    moves.add("revokes the boss's invitation", move |now| {
        Some(message!(RevokeInvitation { invitation_id: &now.ids[email] }))
    });
}

fn on_the_workspace(moves: &mut Moves) {
    for plan in all_plans() {
        moves.add(&format!("changes the plan to {plan:?}"), move |now| {
            (now.state.settings?.plan != plan).then(|| message!(ChangePlan { plan }))
        });
    }
    moves.add_by(BOSS, "sees billing upgrade the plan", |now| {
        (now.state.settings?.plan == Plan::Free).then(|| message!(SetPlan { plan: Plan::Business }))
    });
    moves.add("flips edit_restricted", |now| {
        Some(message!(UpdateWorkspace { edit_restricted: !now.state.settings?.edit_restricted }))
    });
    moves.add("flips delete_restricted", |now| {
        Some(message!(UpdateWorkspace {
            delete_restricted: !now.state.settings?.delete_restricted
        }))
    });
    moves.always("deletes the workspace", message!(DeleteWorkspace));

    let departure = Departure::StayAsAdmin;
    for (user_id, role) in [(BOSS, Role::Member), (COLLEAGUE, Role::Admin)] {
        let name = format!("makes the {user_id} {role:?}");
        moves.always(&name, message!(ChangeMemberRole { user_id, role }));
        moves.always(&format!("suspends the {user_id}"), message!(SuspendMember { user_id }));
        let removal = message!(RemoveMember { user_id, transfer_shared_to_user_id: ACTOR });
        moves.always(&format!("removes the {user_id} and inherits their shortcuts"), removal);
    }
    moves.add("reinstates the colleague", |now| {
        let is_suspended = now.state.members.get(COLLEAGUE)?.is_suspended;
        is_suspended.then(|| message!(ReinstateMember { user_id: COLLEAGUE }))
    });
    for new_owner_user_id in [ACTOR, COLLEAGUE] {
        let name = format!("makes the {new_owner_user_id} the Owner");
        moves.always(&name, message!(TransferOwnership { new_owner_user_id, departure }));
    }
}

fn on_a_shortcut(moves: &mut Moves, name: &'static str) {
    let id_if = move |now: &Snapshot, is_deleted| {
        (now.state.shortcuts.get(name)?.is_deleted == is_deleted).then(|| now.ids[name].clone())
    };
    let live = move |now: &Snapshot| id_if(now, false);
    let deleted = move |now: &Snapshot| id_if(now, true);
    let other_slug = move || format!("{name}-renamed");

    moves.add(&format!("redirects go/{name}"), move |now| {
        let destination = "https://example.com/elsewhere";
        Some(message!(UpdateShortcut { shortcut_id: live(now)?, destination }))
    });
    moves.add(&format!("renames go/{name}"), move |now| {
        Some(message!(UpdateShortcut { shortcut_id: live(now)?, slug: other_slug() }))
    });
    for visibility in [Visibility::Workspace, Visibility::Unlisted, Visibility::Private] {
        moves.add(&format!("makes go/{name} {visibility:?}"), move |now| {
            let request = message!(UpdateShortcut { shortcut_id: live(now)?, visibility });
            (now.state.shortcuts[name].visibility != visibility).then_some(request)
        });
    }
    moves.add(&format!("transfers go/{name} to themselves"), move |now| {
        Some(message!(TransferShortcut { shortcut_id: live(now)?, new_owner_user_id: ACTOR }))
    });
    moves.add(&format!("deletes go/{name}"), move |now| {
        Some(message!(DeleteShortcut { shortcut_id: live(now)? }))
    });
    moves.add(&format!("restores go/{name}"), move |now| {
        Some(message!(RestoreShortcut { shortcut_id: deleted(now)? }))
    });
    moves.add(&format!("restores go/{name} under another slug"), move |now| {
        Some(message!(RestoreShortcut { shortcut_id: deleted(now)?, slug: other_slug() }))
    });

    for (verb, change) in [
        ("transfers", message!(BatchChangeShortcuts { transfer_to_user_id: ACTOR })),
        ("unlists", message!(BatchChangeShortcuts { visibility: Visibility::Unlisted })),
        ("deletes", message!(BatchChangeShortcuts { delete: true })),
        ("restores", message!(BatchChangeShortcuts { restore: true })),
    ] {
        moves.add(&format!("{verb} go/{name} in a batch"), move |now| {
            Some(BatchChangeShortcutsRequest {
                shortcut_ids: vec![id_if(now, change.restore)?],
                ..change.clone()
            })
        });
    }

    let (slug, destination) = (name, "https://example.com/mine");
    let creation = message!(CreateShortcut { slug, destination });
    moves.always(&format!("creates their own go/{name}"), creation);
    let rows = vec![message!(ImportRow { slug, destination, visibility: Visibility::Private })];
    let import = message!(ImportShortcuts { rows, from_export: true });
    moves.always(&format!("imports a Private go/{name} as from an export"), import);
}

/// The sandbox looks for the Private shortcut's id and destination in every response to the actor.
/// These calls ask for them.
fn reads(moves: &mut Moves) {
    moves.add("gets go/private", |now| {
        Some(message!(GetShortcut { shortcut_id: &now.ids[PRIVATE] }))
    });
    moves
        .add("gets go/shared", |now| Some(message!(GetShortcut { shortcut_id: &now.ids[SHARED] })));
    moves.always("opens go/private", message!(ResolveShortcut { path: PRIVATE }));
    moves.always("opens go/shared", message!(ResolveShortcut { path: SHARED }));
    let (destination, visibility) = (first_destination(PRIVATE), Visibility::Private);
    let rows = vec![message!(ImportRow { slug: PRIVATE, destination, visibility })];
    moves.always("guesses go/private", message!(ImportShortcuts { rows, validate_only: true }));
    moves.always("lists shortcuts", message!(ListShortcuts));
    moves.always("browses shortcuts", message!(BrowseShortcuts));
    moves.always("gets both in a batch", message!(BatchGetShortcuts { slugs: [PRIVATE, SHARED] }));
    moves.always("asks for a suggestion", message!(SuggestShortcuts { path: PRIVATE }));
    moves.always("searches the audit log", message!(SearchAuditEvents));
    moves.always("searches", message!(SearchShortcuts { query: PRIVATE }));
    moves.always("lists deleted shortcuts", message!(ListDeletedShortcuts));
    let action = Action::OpenShortcut;
    moves.always("lists what they may open", message!(ListAllowedShortcuts { action }));
    moves.always("prepares to leave", message!(PrepareLeave));
    moves.always("reads their analytics", message!(GetPersonalAnalytics));
    moves.always("reads the workspace's analytics", message!(GetWorkspaceAnalytics));
    moves.always("reads the audit log", message!(ListAuditEvents));
    moves.always("exports the workspace", message!(ExportWorkspace));
}
