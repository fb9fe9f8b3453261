//! Changes to many shortcuts or members at once.

use super::{members::Exit, *};

/// The error of each item in a printed answer, or `None` where it succeeded.
fn errors_in(first: &str) -> impl Iterator<Item = Option<ItemError>> {
    first.split("Result {").skip(1).map(|item| {
        let reason = item.split_once("reason: \"")?.1.split('"').next()?;
        Some(ItemError {
            code: code_of(reason).into(),
            reason: reason.into(),
            message: ANY.into(),
            field: ANY.into(),
        })
    })
}

impl Space {
    /// It is the single call, made for each shortcut in turn.
    pub(super) fn change_many(
        &mut self,
        call: &Call,
        request: &BatchChangeShortcutsRequest,
    ) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let each = |shortcut_id: &String| {
            let before = self.shortcuts.iter().find(|it| it.id == *shortcut_id).cloned();
            let outcome = if request.delete {
                self.delete_shortcut(call, &message!(DeleteShortcut { shortcut_id }))
            } else if request.restore {
                self.restore(call, &message!(RestoreShortcut { shortcut_id }))
            } else if request.transfer_to_user_id.is_empty() {
                self.update_shortcut(
                    call,
                    &message!(UpdateShortcut { shortcut_id, visibility: request.visibility }),
                )
            } else {
                let new_owner_user_id = &request.transfer_to_user_id;
                self.transfer_shortcut(
                    call,
                    &message!(TransferShortcut { shortcut_id, new_owner_user_id }),
                )
            };
            let after = self.shortcuts.iter().find(|it| it.id == *shortcut_id).cloned();
            let mut shortcut = after.or(before).filter(|_| outcome.is_ok());
            // A later change may get the same etag in the model and another in the service.
            shortcut
                .iter_mut()
                .filter(|_| request.validate_only)
                .for_each(|it| it.etag = ANY.into());
            ShortcutResult { shortcut, error: outcome.err().map(item_error) }
        };
        answer(BatchChangeShortcutsResponse {
            results: request.shortcut_ids.iter().map(each).collect(),
        })
    }

    pub(super) fn change_many_again(
        &self,
        call: &Call,
        request: &BatchChangeShortcutsRequest,
        first: &str,
    ) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let each = |(id, error): (&String, Option<ItemError>)| ShortcutResult {
            shortcut: error
                .is_none()
                .then(|| self.readable(call, id).unwrap_or(message!(Shortcut { id }))),
            error,
        };
        answer(BatchChangeShortcutsResponse {
            results: request.shortcut_ids.iter().zip(errors_in(first)).map(each).collect(),
        })
    }

    pub(super) fn provision(
        &mut self,
        call: &Call,
        request: &ProvisionMembersRequest,
    ) -> Prediction {
        self.exists()?;
        let mut suspended = Vec::new();
        let each = |person| self.provision_one(call, person, &mut suspended).err().map(item_error);
        let errors = Vec::from_iter(request.members.iter().map(each));
        let pending =
            self.offers.iter().filter(|it| it.is_pending()).map(|it| it.invitation.email.clone());
        for email in Vec::from_iter(pending.filter(|email| self.has_email(email))) {
            self.revoke_invitation_to(call, &email);
        }
        suspended.iter().for_each(|user| self.record(call, EventKind::MemberSuspended, user));
        self.provisioned(request, errors)
    }

    pub(super) fn provision_again(
        &self,
        request: &ProvisionMembersRequest,
        first: &str,
    ) -> Prediction {
        self.provisioned(request, errors_in(first).collect())
    }

    fn provisioned(
        &self,
        request: &ProvisionMembersRequest,
        errors: Vec<Option<ItemError>>,
    ) -> Prediction {
        let each = |(ProvisionedMember { user_id, .. }, error): (
            &ProvisionedMember,
            Option<ItemError>,
        )| MemberResult {
            member: error
                .is_none()
                .then(|| self.shown(user_id).unwrap_or(message!(Member { user_id }))),
            error,
        };
        answer(ProvisionMembersResponse {
            results: request.members.iter().zip(errors).map(each).collect(),
        })
    }

    fn provision_one(
        &mut self,
        call: &Call,
        person: &ProvisionedMember,
        suspended: &mut Vec<String>,
    ) -> Verdict {
        let user = &person.user_id;
        refuse_if(person.role() == Role::Owner, "INVALID_FIELD")?;
        if !self.members.contains_key(user) {
            let role = match (self.exits.get(user), person.role()) {
                (Some(Exit::Removed | Exit::MaySettle), _) => {
                    return refuse_if(true, "PERSON_WAS_REMOVED");
                }
                (None | Some(Exit::Left(Role::Admin)), Role::Admin) => Role::Admin,
                _ => Role::Member,
            };
            refuse_if(self.has_email(&person.email), "ALREADY_A_MEMBER")?;
            self.join(call, user, &person.email, role);
        }
        if person.suspended && self.members[user].status() == MemberStatus::Active {
            refuse_if(*user == self.workspace.owner_user_id, "TARGET_IS_OWNER")?;
            self.member_mut(user).set_status(MemberStatus::Suspended);
            suspended.push(user.clone());
        }
        Ok(())
    }
}
