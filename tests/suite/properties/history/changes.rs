//! Random changes.

use super::*;

type Drawing = fn(&mut Draw) -> Request;

/// With their weights. People join faster than they go.
const CHANGES: [(u32, Drawing); 31] = [
    (10, |draw| draw.settings()),
    (12, |draw| draw.plan_change()),
    (2, |draw| draw.deletion()),
    (26, |draw| draw.invitation()),
    (7, |draw| draw.invitation_upkeep(false)),
    (5, |draw| draw.invitation_upkeep(true)),
    (30, |draw| draw.invitation_answer()),
    (3, |draw| draw.lapse()),
    (12, |draw| draw.role_change()),
    (7, |draw| draw.suspension()),
    (8, |draw| draw.reinstatement()),
    (8, |draw| draw.removal()),
    (9, |draw| draw.leaving()),
    (8, |draw| draw.succession()),
    (30, |draw| draw.creation()),
    (26, |draw| draw.edit()),
    (12, |draw| draw.shortcut_transfer()),
    (20, |draw| draw.shortcut_deletion()),
    (9, |draw| draw.restoration()),
    (9, |draw| draw.import()),
    (14, |draw| draw.security()),
    (6, |draw| draw.app_request()),
    (6, |draw| draw.app_approval()),
    (6, |draw| draw.app_revocation()),
    (5, |draw| draw.invitations()),
    (6, |draw| draw.billing()),
    (4, |draw| draw.email_change()),
    (3, |draw| draw.erasure()),
    (8, |draw| draw.provisioning()),
    (12, |draw| draw.batch_change()),
    (4, |draw| draw.settling()),
];

impl Draw<'_> {
    pub(super) fn change(&mut self) -> Request {
        let (_, draw) = CHANGES.choose_weighted(self.random, |change| change.0).unwrap();
        draw(self)
    }

    pub(super) fn founding(&mut self) -> Request {
        request!(CreateWorkspace {
            name: self.one_of(["Sample", "Sample", "Équipe", ""]),
            owner_email: email_of(&self.user).to_uppercase(),
            plan: self.or_unset(80, Self::plan),
        })
    }

    fn plan(&mut self) -> Plan {
        use Plan::*;
        self.one_of([Free, Free, Basic, Business, Enterprise, Enterprise, Enterprise])
    }

    fn workspace_etag(&mut self) -> String {
        self.etag(&self.space.workspace.etag)
    }

    fn settings(&mut self) -> Request {
        request!(UpdateWorkspace {
            name: self.perhaps(30, |draw| draw.one_of(["Sample", "Renamed"]).to_owned()),
            edit_restricted: self.perhaps(60, |draw| draw.chance(60)),
            delete_restricted: self.perhaps(60, |draw| draw.chance(60)),
            etag: self.workspace_etag(),
        })
    }

    fn plan_change(&mut self) -> Request {
        self.by_owner(20);
        request!(ChangePlan {
            plan: self.plan(),
            etag: self.workspace_etag(),
            clear_security_settings: self.chance(20),
            validate_only: self.chance(15)
        })
    }

    fn billing(&mut self) -> Request {
        request!(SetPlan {
            plan: self.plan(),
            upgraded_by_user_id: self.or_unset(70, Self::member),
            etag: self.workspace_etag(),
            clear_security_settings: self.chance(20),
        })
    }

    fn provisioning(&mut self) -> Request {
        let person = |_| {
            let (user_id, other) = (self.one_of(USERS), self.one_of(USERS));
            ProvisionedMember {
                user_id: user_id.into(),
                email: email_of(if self.chance(85) { user_id } else { other }),
                role: self.or_unset(60, Self::role).into(),
                suspended: self.chance(15),
            }
        };
        let members = Vec::from_iter((0..3).map(person));
        request!(ProvisionMembers { members, validate_only: self.chance(15) })
    }

    fn batch_change(&mut self) -> Request {
        let restores = self.chance(30);
        let id = |_| match self.space.deleted.choose(self.random).filter(|_| restores) {
            Some(deleted) => deleted.id.clone(),
            None => self.shortcut().id,
        };
        let shortcut_ids = Vec::from_iter((0..4).map(id));
        let mut request = BatchChangeShortcutsRequest {
            shortcut_ids,
            validate_only: self.chance(15),
            ..Default::default()
        };
        match self.one_of(0..3) {
            _ if restores => request.restore = true,
            0 => request.transfer_to_user_id = self.member(),
            1 => request.set_visibility(self.visibility()),
            _ => request.delete = true,
        }
        Request::BatchChangeShortcuts(request)
    }

    fn settling(&mut self) -> Request {
        let settler =
            USERS.into_iter().filter(|user| self.space.may_settle(user)).choose(self.random);
        let Some(settler) = settler else { return self.removal() };
        self.user = settler.into();
        request!(LeaveWorkspace {
            handoffs: self.handoffs(),
            transfer_shared_to_user_id: self.heir()
        })
    }

    fn email_change(&mut self) -> Request {
        let user_id = self.member();
        let (own, other) = (email_of(&user_id), email_of(self.one_of(USERS)));
        let email = self.one_of([
            own.clone(),
            own.to_uppercase(),
            other,
            format!("new-{own}"),
            "nobody".into(),
        ]);
        request!(UpdateUserEmail { user_id, email })
    }

    fn erasure(&mut self) -> Request {
        request!(EraseUser {
            user_id: self.one_of(USERS),
            emails: Vec::from_iter(self.perhaps(40, |draw| email_of(draw.one_of(USERS)))),
            delete_sole_workspaces: self.chance(50),
            validate_only: self.chance(20)
        })
    }

    fn invitations(&mut self) -> Request {
        let emails: Vec<_> = (0..3).map(|_| email_of(self.one_of(USERS))).collect();
        request!(BatchInviteMembers { emails, role: self.or_unset(75, Self::role) })
    }

    fn deletion(&mut self) -> Request {
        // A young workspace is spared, so that most calls meet a full one.
        if self.space.offers.len() < 12 {
            return self.invitation();
        }
        self.by_owner(40);
        request!(DeleteWorkspace { etag: self.workspace_etag() })
    }

    fn role(&mut self) -> Role {
        let usual = self.one_of([Role::Admin, Role::Member, Role::Member]);
        if self.chance(4) { Role::Owner } else { usual }
    }

    fn invitation(&mut self) -> Request {
        let email = email_of(&self.user_who(|member| member.is_none()));
        request!(InviteMember {
            email: self.typed_email(email),
            role: self.or_unset(75, Self::role)
        })
    }

    fn typed_email(&mut self, email: String) -> String {
        self.one_of([
            format!(" {} ", email.to_uppercase()),
            format!("Kim <mailto:{email}>"),
            format!("\u{200B}{email}."),
            email,
        ])
    }

    fn invitation_upkeep(&mut self, revokes: bool) -> Request {
        let Some(Offer { invitation, .. }) = self.offer() else {
            return self.invitation();
        };
        self.by(30, &invitation.inviter_user_id);
        if revokes {
            request!(RevokeInvitation { invitation_id: invitation.id })
        } else {
            request!(ResendInvitation { invitation_id: invitation.id })
        }
    }

    fn invitation_answer(&mut self) -> Request {
        let Some(Offer { invitation, tokens, .. }) = self.offer() else {
            return self.invitation();
        };
        let invitee = USERS.iter().find(|user| email_of(user) == invitation.email);
        self.by(92, invitee.unwrap_or(&""));
        let outdated = self.perhaps(15, |draw| draw.one_of(&tokens));
        let token = outdated.unwrap_or(tokens.last().unwrap());
        let email = if self.chance(92) {
            invitation.email.to_uppercase()
        } else {
            email_of(self.one_of(USERS))
        };
        if self.chance(30) {
            let answer =
                if self.chance(85) { InvitationAnswer::Accept } else { InvitationAnswer::Decline };
            request!(AnswerInvitation { invitation_id: invitation.id, email, answer })
        } else if self.chance(85) {
            request!(AcceptInvitation { token, email })
        } else {
            request!(DeclineInvitation { token, email })
        }
    }

    fn lapse(&mut self) -> Request {
        match self.offer() {
            Some(offer) => Request::Lapse(offer.invitation.id),
            None => self.invitation(),
        }
    }

    fn role_change(&mut self) -> Request {
        self.by_owner(25);
        request!(ChangeMemberRole { user_id: self.member(), role: self.role() })
    }

    fn suspension(&mut self) -> Request {
        self.by_owner(25);
        request!(SuspendMember { user_id: self.member() })
    }

    fn reinstatement(&mut self) -> Request {
        self.by_owner(40);
        let user_id = self.user_who(|member| {
            member.is_some_and(|member| member.status() == MemberStatus::Suspended)
        });
        request!(ReinstateMember { user_id })
    }

    fn heir(&mut self) -> String {
        self.or_unset(45, Self::member)
    }

    /// Often somebody with a Private shortcut, whose departure has more to it.
    fn likely_keeper(&mut self) -> String {
        let (space, anybody) = (self.space, self.chance(40));
        self.user_who(|member| {
            member.is_some_and(|member| anybody || !space.private_of(&member.user_id).is_empty())
        })
    }

    fn removal(&mut self) -> Request {
        self.by_owner(25);
        let suspended =
            self.space.members.values().find(|it| it.status() == MemberStatus::Suspended);
        let suspended = suspended.filter(|_| self.chance(30)).map(|it| it.user_id.clone());
        request!(RemoveMember {
            user_id: suspended.unwrap_or_else(|| self.likely_keeper()),
            allow_settling: self.chance(50),
            transfer_shared_to_user_id: self.heir()
        })
    }

    fn handoffs(&mut self) -> Vec<Handoff> {
        let private = self.space.private_of(&self.user).into_iter();
        let mut ids: Vec<_> =
            private.filter(|_| self.chance(50)).map(|shortcut| shortcut.id).collect();
        ids.extend(self.chance(40).then(String::new));
        ids.extend(self.chance(4).then(|| MISSING_ID.to_owned()));
        let handoff = |shortcut_id| {
            use HandoffChoice::*;
            let choice = self.one_of([Release, Transfer, Delete]);
            let new_owner_user_id = if choice == Transfer { self.member() } else { String::new() };
            let handoff = Handoff { shortcut_id, choice: choice.into(), ..Default::default() };
            if choice == Transfer && self.chance(40) {
                Handoff { new_owner_email: email_of(&new_owner_user_id), ..handoff }
            } else {
                Handoff { new_owner_user_id, ..handoff }
            }
        };
        ids.into_iter().map(handoff).collect()
    }

    fn leaving(&mut self) -> Request {
        self.user = self.likely_keeper();
        request!(LeaveWorkspace {
            handoffs: self.handoffs(),
            transfer_shared_to_user_id: self.heir()
        })
    }

    fn succession(&mut self) -> Request {
        self.by_owner(75);
        let departure =
            self.one_of([Departure::StayAsAdmin, Departure::StayAsMember, Departure::Leave]);
        let (handoffs, heir) = match departure {
            Departure::Leave => (self.handoffs(), self.heir()),
            _ => Default::default(),
        };
        request!(TransferOwnership {
            new_owner_user_id: self.member(),
            departure,
            handoffs,
            transfer_shared_to_user_id: heir,
            etag: self.workspace_etag(),
        })
    }

    fn typed_slug(&mut self) -> String {
        let slug = self.slug();
        match self.random.random_range(0..100) {
            0..3 => format!("{slug}_"),
            3..10 => format!(" go/{} ", slug.to_uppercase()),
            10..15 => format!("/{slug}"),
            _ => slug,
        }
    }

    fn destination(&mut self) -> String {
        if self.chance(8) {
            return self.one_of(["http://.com", "http://go/x", "http://go/hr"]).into();
        }
        self.one_of(["https://example.com/a", "example.com/a", "http://example.org/B"]).into()
    }

    fn description(&mut self) -> String {
        self.one_of(["", "Team Wiki", "100% of Ünits"]).into()
    }

    fn visibility(&mut self) -> Visibility {
        self.one_of(VISIBILITIES)
    }

    fn creation(&mut self) -> Request {
        request!(CreateShortcut {
            slug: self.typed_slug(),
            destination: self.destination(),
            description: self.description(),
            tags: self.some_of(&TAGS),
            visibility: self.or_unset(85, Self::visibility),
        })
    }

    fn edit(&mut self) -> Request {
        let shortcut = self.shortcut();
        let visibility = self.perhaps(45, |draw| i32::from(draw.visibility()));
        request!(UpdateShortcut {
            shortcut_id: shortcut.id,
            slug: self.perhaps(20, Self::typed_slug),
            destination: self.perhaps(20, Self::destination),
            description: self
                .perhaps(if visibility.is_some() { 20 } else { 100 }, Self::description),
            tags: self.perhaps(15, |draw| TagList { tags: draw.some_of(&TAGS) }),
            visibility,
            etag: self.etag(&shortcut.etag),
        })
    }

    fn shortcut_transfer(&mut self) -> Request {
        let shortcut = self.shortcut();
        request!(TransferShortcut {
            shortcut_id: shortcut.id,
            new_owner_user_id: self.member(),
            etag: self.etag(&shortcut.etag),
        })
    }

    fn shortcut_deletion(&mut self) -> Request {
        let shortcut = self.shortcut();
        request!(DeleteShortcut { shortcut_id: shortcut.id, etag: self.etag(&shortcut.etag) })
    }

    fn restoration(&mut self) -> Request {
        let deleted = self.space.deleted.choose(self.random).filter(|_| self.chance(90));
        let shortcut = deleted.cloned().unwrap_or_else(|| self.shortcut());
        self.by(35, &shortcut.owner_user_id);
        request!(RestoreShortcut {
            shortcut_id: shortcut.id,
            slug: self.perhaps(30, Self::typed_slug)
        })
    }

    fn import(&mut self) -> Request {
        use UnknownOwner::*;
        let rows: Vec<_> = (0..self.one_of(1..5)).map(|_| self.row()).collect();
        request!(ImportShortcuts {
            rows,
            validate_only: self.chance(25),
            unknown_owner: self.one_of([Unspecified, Refuse, AssignToActor, LeaveOwnerless]),
        })
    }

    fn row(&mut self) -> ImportRow {
        let ownerless = self.chance(15);
        ImportRow {
            slug: self.typed_slug(),
            destination: self.destination(),
            tags: self.some_of(&TAGS),
            visibility: self.or_unset(70, Self::visibility).into(),
            owner_email: self
                .or_unset(if ownerless { 0 } else { 50 }, |draw| email_of(draw.one_of(USERS))),
            ownerless,
            ..Default::default()
        }
    }

    fn security(&mut self) -> Request {
        self.by_owner(75);
        request!(UpdateSecuritySettings {
            two_factor_required: self.perhaps(60, |draw| draw.chance(60)),
            ip_allowlist: self.perhaps(70, |draw| IpAllowlist { ranges: draw.some_of(&RANGES) }),
            etag: self.etag(&self.space.security.etag),
        })
    }

    fn app_request(&mut self) -> Request {
        request!(RequestOauthApp {
            app_id: self.one_of(APPS),
            name: self.one_of(["Notes", "Chat"]),
            scopes: self.some_of(&["read", "write"]),
        })
    }

    fn app_approval(&mut self) -> Request {
        self.by_owner(75);
        request!(ApproveOauthApp {
            app_id: self.one_of(APPS),
            name: self.one_of(["", "Reviewed"]),
            scopes: self.some_of(&["read"]),
        })
    }

    fn app_revocation(&mut self) -> Request {
        self.by_owner(75);
        request!(RevokeOauthApp { app_id: self.one_of(APPS) })
    }
}
