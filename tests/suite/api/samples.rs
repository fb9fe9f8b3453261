//! One valid request for every RPC, for the rules that hold on all of them.

use super::*;
use crate::support::rpc::{PATHS, Rpc};

/// An encoded request. Bytes appended to it override its fields.
#[derive(Clone)]
pub struct Sample {
    pub path: &'static str,
    pub bytes: Vec<u8>,
}

impl Sample {
    fn of<R: Rpc>(person: &Person, request: R) -> Self {
        Self { path: R::PATH, bytes: request.by(person).encode_to_vec() }
    }

    pub fn name(&self) -> &'static str {
        self.path.rsplit('/').next().unwrap()
    }

    pub fn is(&self, names: &[&str]) -> bool {
        names.contains(&self.name())
    }

    /// Whether it has an actor, and a workspace that the actor must belong to or be invited to.
    pub fn acts_in_a_workspace(&self) -> bool {
        let anywhere = ["CreateWorkspace", "ListWorkspaces", "ListReceivedInvitations"];
        fields::named(self, "actor.user_id").is_some() && !self.is(&anywhere)
    }

    pub fn with(&self, overrides: &[u8]) -> Self {
        Self { path: self.path, bytes: [&self.bytes, overrides].concat() }
    }

    /// The encoded response, or a stream's first.
    pub async fn send(&self, client: &Client) -> Result<Vec<u8>, Status> {
        client.call_encoded(self.path, self.bytes.clone()).await
    }
}

/// An Enterprise workspace with something for every RPC to work on.
pub struct Scene {
    pub team: Team,
    pub client: Client,
    peer: Person,
    shortcut: Shortcut,
    invited: [Invited; 4],
}

impl Scene {
    pub async fn start() -> Self {
        Self::on(Server::start()).await
    }

    pub async fn on(server: Server) -> Self {
        let team = Team::on(server, Enterprise).await;
        let invite = || Invited::by(&team.owner, Role::Member);
        Self {
            client: team.server.client(),
            peer: team.owner.add("peer", Role::Member).await,
            shortcut: team.member.shortcut("docs", Visibility::Workspace).await,
            invited: [invite().await, invite().await, invite().await, invite().await],
            team,
        }
    }

    pub fn samples(&self) -> Vec<Sample> {
        self.samples_as(Person::clone)
    }

    /// Sent in order, all succeed, and every change changes something. `cast` can swap the actors.
    pub fn samples_as(&self, cast: impl Fn(&Person) -> Person) -> Vec<Sample> {
        macro_rules! samples {
            ($($who:expr => $name:ident $fields:tt;)*) => {
                vec![$(Sample::of(&cast($who), message!($name $fields))),*]
            };
        }
        let Team { owner, admin, member, .. } = &self.team;
        let [accepted, declined, revoked, answered] = &self.invited;
        let (shortcut_id, user_id, action) =
            (&self.shortcut.id, &self.peer.id, Action::OpenShortcut);
        let checks = vec![message!(Check { action, shortcut_id }).by(&cast(owner))];
        let samples = samples! {
            owner => Check { action, shortcut_id };
            owner => BatchCheck { checks };
            owner => ListAllowedActions {};
            owner => ListAllowedShortcuts { action };
            owner => ListAllowedMembers { action, shortcut_id };
            owner => WatchEvents {};
            owner => ReadState {};
            owner => DescribeWorkspace {};
            owner => SearchWorkspaces { user_id };
            owner => ExplainAccess { user_id, slug: "docs" };
            owner => SearchHistory { subject_id: user_id };
            owner => CreateWorkspace { name: "Another", owner_email: &owner.email };
            owner => GetWorkspace {};
            owner => ListWorkspaces {};
            owner => UpdateWorkspace { name: "Renamed" };
            owner => CreateShortcut { slug: "new", destination: DESTINATION };
            owner => GetShortcut { shortcut_id };
            owner => ResolveShortcut { path: "docs" };
            owner => ListShortcuts {};
            owner => BrowseShortcuts { order: ShortcutOrder::Newest };
            owner => BatchGetShortcuts { shortcut_ids: [shortcut_id.as_str()] };
            owner => SuggestShortcuts { path: "dosc" };
            owner => ListTags { prefix: "e" };
            owner => SearchShortcuts { query: "docs page" };
            owner => UpdateShortcut { shortcut_id, slug: "manual", destination: "example.org" };
            owner => TransferShortcut { shortcut_id, new_owner_user_id: user_id };
            owner => DeleteShortcut { shortcut_id };
            owner => ListDeletedShortcuts {};
            owner => RestoreShortcut { shortcut_id };
            owner => BatchChangeShortcuts { shortcut_ids: [shortcut_id.as_str()], visibility: Visibility::Unlisted };
            owner => ImportShortcuts { rows: vec![row("imported", Visibility::Workspace)] };
            owner => GetPersonalAnalytics {};
            owner => GetWorkspaceAnalytics {};
            owner => ListAuditEvents {};
            owner => SearchAuditEvents { subject_id: shortcut_id };
            owner => ExportWorkspace {};
            owner => GetSecuritySettings {};
            owner => RequestOauthApp { app_id: "sample-app", name: "Sample app" };
            owner => ApproveOauthApp { app_id: "sample-app" };
            owner => RevokeOauthApp { app_id: "sample-app" };
            owner => ListOauthApps {};
            owner => InviteMember { email: "guest@example.com" };
            owner => ResendInvitation { invitation_id: &revoked.id };
            owner => RevokeInvitation { invitation_id: &revoked.id };
            owner => ListInvitations {};
            &accepted.person =>
                AcceptInvitation { token: &accepted.token, email: &accepted.person.email };
            &declined.person =>
                DeclineInvitation { token: &declined.token, email: &declined.person.email };
            owner => BatchInviteMembers { emails: ["one@example.com", "two@example.com"] };
            owner => PreviewInvitation { token: &answered.token };
            &answered.person => ListReceivedInvitations { email: &answered.person.email };
            &answered.person => AnswerInvitation {
                invitation_id: &answered.id,
                email: &answered.person.email,
                answer: InvitationAnswer::Accept
            };
            owner => UpdateUserEmail { user_id: &answered.person.id, email: format!("new-{}", answered.person.email) };
            owner => EraseUser { user_id: &answered.person.id };
            owner => ProvisionMembers { members: vec![provisioned(&owner.stranger("synced"))] };
            owner => GetMember { user_id };
            owner => ListMembers {};
            owner => BrowseMembers {};
            owner => ChangeMemberRole { user_id, role: Role::Admin };
            owner => SuspendMember { user_id };
            owner => ReinstateMember { user_id };
            owner => RemoveMember { user_id };
            member => PrepareLeave {};
            member => LeaveWorkspace {};
            &from(owner, "192.0.2.1") =>
                UpdateSecuritySettings { ip_allowlist: allowlist(&["192.0.2.0/24"]) };
            &from(owner, "192.0.2.1") => ChangePlan { plan: Business };
            owner => SetPlan { plan: Basic };
            owner =>
                TransferOwnership { new_owner_user_id: &admin.id, departure: Departure::Leave };
            admin => DeleteWorkspace {};
        };
        assert!(PATHS.iter().all(|path| samples.iter().any(|sample| sample.path == *path)));
        samples
    }

    pub async fn assert_all_succeed(&self, samples: &[Sample]) {
        for sample in samples {
            if let Err(status) = sample.send(&self.client).await {
                panic!("{}: {status}", sample.name());
            }
        }
    }

    /// Asserts that every RPC that acts within the workspace fails so, and changes nothing.
    pub async fn assert_all_fail(&self, samples: &[Sample], code: Code, expected: &str) {
        const ANSWER_A_DENIAL: [&str; 2] = ["Check", "ListAllowedActions"];
        let mut sql = self.team.server.sql();
        let before = stored(&mut sql, &self.team.owner);
        for sample in samples {
            if sample.acts_in_a_workspace() && !sample.is(&ANSWER_A_DENIAL) {
                let status = sample.send(&self.client).await.expect_err(sample.name());
                assert_eq!(
                    (status.code(), &*reason(&status)),
                    (code, expected),
                    "{}",
                    sample.name()
                );
            }
        }
        assert_eq!(stored(&mut sql, &self.team.owner), before);
    }
}
