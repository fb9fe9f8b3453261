//! Roles, suspension, removal, leaving and the transfer of ownership.

use super::*;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Exit {
    Left(Role),
    Removed,
    MaySettle,
}

pub(super) fn seniority(member: &Member) -> i64 {
    member.join_time.unwrap().seconds
}

pub(super) fn clean_email(email: &str) -> String {
    email.trim().to_lowercase()
}

pub(super) fn clean_typed_email(typed: &str) -> String {
    let address = typed.rsplit(['<', ':', '\u{200B}']).next().unwrap();
    clean_email(address.trim_end_matches(['>', '.']))
}

impl Space {
    pub(super) fn shown(&self, user: &str) -> Option<Member> {
        let mut member = self.members.get(user)?.clone();
        member.set_effective_role(self.effective_role(&member));
        Some(member)
    }

    pub(super) fn all_shown(&self) -> impl Iterator<Item = Member> {
        self.members.keys().filter_map(|user| self.shown(user))
    }

    pub(super) fn member_mut(&mut self, user: &str) -> &mut Member {
        self.members.get_mut(user).unwrap()
    }

    pub(super) fn join(&mut self, call: &Call, user: &String, email: &str, role: Role) {
        self.exits.remove(user);
        self.inviters.remove(user);
        let member = Member {
            user_id: user.clone(),
            email: clean_email(email),
            role: role.into(),
            effective_role: 0,
            status: MemberStatus::Active.into(),
            join_time: Some(Timestamp { seconds: call.serial, nanos: 0 }),
        };
        self.members.insert(user.clone(), member);
        self.unseal(call, user);
    }

    fn unseal(&mut self, call: &Call, user: &str) {
        for mut shortcut in self.sealed.extract_if(.., |sealed| sealed.owner_user_id == *user) {
            // It may come back with its old etag or a new one.
            shortcut.etag = format!("$etag/{}.{}/1", shortcut.slug, call.serial);
            // Coming back is no update.
            self.ages.get_mut(&shortcut.id).unwrap().etag = shortcut.etag.clone();
            self.shortcuts.push(shortcut);
        }
    }

    /// An empty `recipient` means none.
    pub(super) fn can_receive(&self, recipient: &str, departing: &str) -> Verdict {
        if recipient.is_empty() {
            return Ok(());
        }
        let member = self.members.get(recipient).ok_or(Reason::MemberNotFound)?;
        let is_inactive = member.status() == MemberStatus::Suspended || recipient == departing;
        refuse_if(is_inactive, "RECIPIENT_NOT_ACTIVE")
    }

    pub(super) fn get_member(&self, call: &Call, request: &GetMemberRequest) -> Prediction {
        self.authorize_on(call, Action::ViewWorkspace, "", &request.user_id)?;
        let member = self.shown(&request.user_id);
        answer(GetMemberResponse { member })
    }

    pub(super) fn list_members(&self, call: &Call, request: &ListMembersRequest) -> Prediction {
        let members = self.listed_members(call, request)?;
        answer(ListMembersResponse { members, ..Default::default() })
    }

    pub(super) fn listed_members(
        &self,
        call: &Call,
        request: &ListMembersRequest,
    ) -> Result<Vec<Member>, Refusal> {
        self.authorize(call, Action::ViewWorkspace)?;
        let members = self.all_shown().filter(|member| {
            [0, member.role].contains(&request.role)
                && [0, member.status].contains(&request.status)
                && (contains_ignoring_case(&member.email, &request.query)
                    || contains_ignoring_case(&member.user_id, &request.query))
        });
        Ok(members.collect())
    }

    pub(super) fn change_role(
        &mut self,
        call: &Call,
        request: &ChangeMemberRoleRequest,
    ) -> Prediction {
        self.authorize_on(call, Action::ChangeMemberRole, "", &request.user_id)?;
        self.member_mut(&request.user_id).role = request.role;
        let member = self.shown(&request.user_id);
        answer(ChangeMemberRoleResponse { member })
    }

    pub(super) fn set_status(
        &mut self,
        call: &Call,
        user: &str,
        status: MemberStatus,
    ) -> Result<Option<Member>, Refusal> {
        self.authorize_on(call, Action::SuspendMember, "", user)?;
        if self.members[user].status() != status {
            self.member_mut(user).set_status(status);
            let kind = match status {
                MemberStatus::Suspended => EventKind::MemberSuspended,
                _ => EventKind::MemberReinstated,
            };
            self.record(call, kind, user);
        }
        Ok(self.shown(user))
    }

    pub(super) fn remove_member(
        &mut self,
        call: &Call,
        request: &RemoveMemberRequest,
    ) -> Prediction {
        let (user, heir) = (&request.user_id, &request.transfer_shared_to_user_id);
        self.authorize_on(call, Action::RemoveMember, "", user)?;
        self.can_receive(heir, user)?;
        let private = self.shortcuts.extract_if(.., |shortcut| is_private_of(shortcut, user));
        self.sealed.extend(private);
        refuse_if(
            request.allow_settling && self.members[user].status() == MemberStatus::Suspended,
            "TARGET_SUSPENDED",
        )?;
        self.depart(call, user, &[], heir);
        self.removals.insert(user.clone(), call.serial);
        self.exits.insert(
            user.clone(),
            if request.allow_settling { Exit::MaySettle } else { Exit::Removed },
        );
        self.record(call, EventKind::MemberRemoved, user);
        answer(RemoveMemberResponse {})
    }

    pub fn may_settle(&self, user: &str) -> bool {
        self.exits.get(user) == Some(&Exit::MaySettle)
    }

    /// Those that the person would have to settle.
    pub fn private_of(&self, user: &str) -> Vec<Shortcut> {
        let mut sealed = Vec::from_iter(
            self.sealed
                .iter()
                .filter(|it| it.owner_user_id == user && self.may_settle(user))
                .cloned(),
        );
        sealed.sort_by_key(|it| it.slug.clone());
        [sealed, self.by_slug(|shortcut| is_private_of(shortcut, user))].concat()
    }

    fn admit_leaver(&self, call: &Call, action: Action) -> Verdict {
        if !self.may_settle(&call.actor.user_id) {
            return self.authorize(call, action);
        }
        self.security_denial(&call.actor).map_or(Ok(()), |denial| Err(denial.into()))
    }

    pub(super) fn prepare_leave(&self, call: &Call) -> Prediction {
        self.admit_leaver(call, Action::ViewWorkspace)?;
        let is_owner = call.actor.user_id == self.workspace.owner_user_id;
        let requirement = match (is_owner, self.members.len()) {
            (false, _) => LeaveRequirement::None,
            (true, 1) => LeaveRequirement::DeleteWorkspace,
            (true, _) => LeaveRequirement::TransferOwnership,
        };
        let successor = self
            .all_shown()
            .filter(|member| is_owner && member.status() == MemberStatus::Active)
            .filter(|member| member.effective_role() == Role::Admin)
            .min_by_key(|member| (member.role() != Role::Admin, seniority(member)));
        answer(PrepareLeaveResponse {
            requirement: requirement.into(),
            suggested_owner_user_id: successor.unwrap_or_default().user_id,
            private_shortcuts: self.private_of(&call.actor.user_id),
            next_page_token: String::new(),
        })
    }

    pub(super) fn leave(&mut self, call: &Call, request: &LeaveWorkspaceRequest) -> Prediction {
        let (user, heir) = (&call.actor.user_id, &request.transfer_shared_to_user_id);
        self.admit_leaver(call, Action::LeaveWorkspace)?;
        self.can_depart(user, &request.handoffs, heir)?;
        self.unseal(call, user);
        self.depart(call, user, &request.handoffs, heir);
        self.record(call, EventKind::MemberLeft, user);
        answer(LeaveWorkspaceResponse {})
    }

    pub(super) fn transfer_ownership(
        &mut self,
        call: &Call,
        request: &TransferOwnershipRequest,
    ) -> Prediction {
        let (user, successor) = (&call.actor.user_id, &request.new_owner_user_id);
        let heir = &request.transfer_shared_to_user_id;
        let leaves = request.departure() == Departure::Leave;
        self.authorize_on(call, Action::TransferWorkspaceOwnership, "", successor)?;
        all_of([
            etag_matches(&request.etag, &self.workspace.etag),
            self.can_receive(successor, user),
            if leaves { self.can_depart(user, &request.handoffs, heir) } else { Ok(()) },
        ])?;
        self.member_mut(successor).set_role(Role::Owner);
        self.member_mut(user).set_role(match request.departure() {
            Departure::StayAsAdmin => Role::Admin,
            _ => Role::Member,
        });
        let workspace = self.edit_workspace(call, EventKind::OwnershipTransferred, |workspace| {
            workspace.owner_user_id = successor.clone();
        });
        if leaves {
            self.depart(call, user, &request.handoffs, heir);
            self.record(call, EventKind::MemberLeft, user);
        }
        answer(TransferOwnershipResponse { workspace })
    }

    fn can_depart(&self, user: &str, handoffs: &[Handoff], heir: &str) -> Verdict {
        let private = self.private_of(user);
        let mut verdicts = vec![self.can_receive(heir, user)];
        for handoff @ Handoff { shortcut_id, .. } in handoffs {
            let is_theirs = private.iter().any(|shortcut| shortcut.id == *shortcut_id);
            verdicts.push(refuse_if(!shortcut_id.is_empty() && !is_theirs, "SHORTCUT_NOT_FOUND"));
            verdicts.push(self.can_receive(&self.recipient_of(handoff), user));
        }
        let is_unsettled = private.iter().any(|shortcut| handoff_for(shortcut, handoffs).is_none());
        verdicts.push(refuse_if(is_unsettled, "UNSETTLED_PRIVATE_SHORTCUTS"));
        all_of(verdicts)
    }

    /// An email that no member has stands for a user id that no member has.
    fn recipient_of(&self, Handoff { new_owner_user_id, new_owner_email, .. }: &Handoff) -> String {
        let holder = self.members.values().find(|member| member.email == *new_owner_email);
        holder.map_or(format!("{new_owner_user_id}{new_owner_email}"), |it| it.user_id.clone())
    }

    pub(super) fn depart(&mut self, call: &Call, user: &str, handoffs: &[Handoff], heir: &str) {
        let handoffs = &Vec::from_iter(
            handoffs
                .iter()
                .map(|it| Handoff { new_owner_user_id: self.recipient_of(it), ..it.clone() }),
        );
        let exit =
            self.members.remove(user).map_or(Exit::Removed, |member| Exit::Left(member.role()));
        self.exits.insert(user.into(), exit);
        for deleted in self.deleted.iter_mut().filter(|it| it.owner_user_id == user) {
            deleted.previous_owner_user_id = std::mem::take(&mut deleted.owner_user_id);
        }
        self.shortcuts.retain_mut(|shortcut| {
            if shortcut.owner_user_id != user {
                return true;
            }
            shortcut.updated_by_user_id = acting(call).user_id;
            shortcut.etag = shifted_etag(&shortcut.etag, 1);
            shortcut.owner_user_id = heir.into();
            if shortcut.visibility() != Visibility::Private {
                shortcut.previous_owner_user_id = user.into();
                return true;
            }
            let handoff = handoff_for(shortcut, handoffs).unwrap();
            match handoff.choice() {
                HandoffChoice::Release => {
                    shortcut.set_visibility(Visibility::Workspace);
                    shortcut.updated_by_user_id.clear();
                }
                HandoffChoice::Transfer => {
                    shortcut.owner_user_id = handoff.new_owner_user_id.clone()
                }
                _ => return false,
            }
            true
        });
    }
}

fn is_private_of(shortcut: &Shortcut, user: &str) -> bool {
    shortcut.visibility() == Visibility::Private && shortcut.owner_user_id == user
}

fn handoff_for<'a>(shortcut: &Shortcut, handoffs: &'a [Handoff]) -> Option<&'a Handoff> {
    let naming = |id: &str| handoffs.iter().find(|handoff| handoff.shortcut_id == id);
    naming(&shortcut.id).or_else(|| naming(""))
}
