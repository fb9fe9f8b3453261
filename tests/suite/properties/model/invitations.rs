//! Invitations and their tokens.

use super::{
    members::{clean_email, clean_typed_email},
    *,
};

#[derive(Clone)]
pub struct Offer {
    pub invitation: Invitation,
    /// Every token that it has had. Only the last works.
    pub tokens: Vec<String>,
    /// How many of them came before the last resend.
    pub superseded: usize,
    pub accepted_by: Option<String>,
    /// The serial number of the call that last sent it.
    sent: i64,
}

impl Offer {
    pub fn is_pending(&self) -> bool {
        self.invitation.state() == InvitationState::Pending
    }

    pub(super) fn is_for(&self, user: &str, emails: &BTreeSet<String>) -> bool {
        emails.contains(&self.invitation.email) || self.accepted_by.as_deref() == Some(user)
    }

    fn issue_token(&mut self, call: &Call, item: usize) -> String {
        let token = format!("$token/{}.{item}", call.serial);
        self.tokens.push(token.clone());
        token
    }
}

fn inviting(role: Role) -> Action {
    match role {
        Role::Admin => Action::InviteAdmin,
        _ => Action::InviteMember,
    }
}

fn refused(refusal: Refusal) -> InviteResult {
    InviteResult { error: Some(item_error(refusal)), ..Default::default() }
}

impl Model {
    pub(super) fn list_received(
        &self,
        call: &Call,
        request: &ListReceivedInvitationsRequest,
    ) -> Prediction {
        let mut invitations = Vec::new();
        for space in self.spaces.values() {
            let theirs = space
                .offers
                .iter()
                .filter(|it| it.is_pending() && it.invitation.email == clean_email(&request.email));
            invitations.extend(theirs.map(|offer| {
                let (invitation, workspace_name, denial) = match space.security_denial(&call.actor)
                {
                    None => (space.offered(offer), space.workspace.name.clone(), 0),
                    Some(denial) => (
                        Invitation { id: offer.invitation.id.clone(), ..Default::default() },
                        String::new(),
                        denial.into(),
                    ),
                };
                ReceivedInvitation {
                    invitation: Some(invitation),
                    workspace_id: space.workspace.id.clone(),
                    workspace_name,
                    denial,
                }
            }));
        }
        invitations.sort_by_key(|received| received.invitation.clone().unwrap().id);
        answer(ListReceivedInvitationsResponse { invitations, ..Default::default() })
    }
}

impl Space {
    pub(super) fn has_email(&self, email: &str) -> bool {
        self.members.values().any(|member| member.email == email)
    }

    pub(super) fn offered(&self, offer: &Offer) -> Invitation {
        let Invitation { inviter_user_id, role, .. } = &offer.invitation;
        let still_stands = self.members.get(inviter_user_id).is_some_and(|inviter| {
            inviter.status() == MemberStatus::Active
                && (*role == Role::Member as i32 || self.effective_role(inviter) != Role::Member)
        });
        Invitation { blocked: offer.is_pending() && !still_stands, ..offer.invitation.clone() }
    }

    fn can_be_invited(&self, email: &str, except_id: &str) -> Verdict {
        let is_invited = self.offers.iter().any(|offer| {
            offer.is_pending()
                && offer.invitation.email == email
                && offer.invitation.id != except_id
                && !self.offered(offer).blocked
        });
        all_of([
            refuse_if(self.has_email(email), "ALREADY_A_MEMBER"),
            refuse_if(is_invited, "INVITATION_PENDING"),
        ])
    }

    pub(super) fn invite(&mut self, call: &Call, request: &InviteMemberRequest) -> Prediction {
        self.authorize(call, inviting(request.role()))?;
        let InviteResult { invitation, token, .. } =
            self.invite_one(call, 0, &request.email, request.role())?;
        answer(InviteMemberResponse { invitation, token })
    }

    pub(super) fn invite_many(
        &mut self,
        call: &Call,
        request: &BatchInviteMembersRequest,
    ) -> Prediction {
        self.authorize(call, inviting(request.role()))?;
        let each = |(item, email): (usize, &String)| {
            self.invite_one(call, item, email, request.role()).unwrap_or_else(refused)
        };
        answer(BatchInviteMembersResponse {
            results: request.emails.iter().enumerate().map(each).collect(),
        })
    }

    pub(super) fn invite_many_again(
        &mut self,
        call: &Call,
        request: &BatchInviteMembersRequest,
        first: &str,
    ) -> Prediction {
        self.authorize(call, inviting(request.role()))?;
        let each = |(item, printed): (usize, &str)| match printed
            .split('"')
            .find(|part| part.starts_with("$token/"))
        {
            Some(old) => self.reissue(call, item, old).unwrap_or_else(refused),
            None => refused(Refusal(vec![
                ["ALREADY_A_MEMBER", "INVITATION_PENDING"]
                    [usize::from(!printed.contains("ALREADY"))],
            ])),
        };
        let results = first.split("InviteResult {").skip(1).enumerate().map(each).collect();
        answer(BatchInviteMembersResponse { results })
    }

    fn invite_one(
        &mut self,
        call: &Call,
        item: usize,
        typed: &str,
        role: Role,
    ) -> Result<InviteResult, Refusal> {
        let email = clean_typed_email(typed);
        self.can_be_invited(&email, "")?;
        self.revoke_invitation_to(call, &email);
        let role = if role == Role::Unspecified { Role::Member } else { role };
        let invitation = Invitation {
            id: format!("$id/{:09}.{item}", call.serial),
            email,
            role: role.into(),
            inviter_user_id: call.actor.user_id.clone(),
            state: InvitationState::Pending.into(),
            expire_time: SOME_TIME,
            blocked: false,
        };
        self.record(call, EventKind::InvitationCreated, &invitation.id);
        let mut offer = Offer {
            invitation: invitation.clone(),
            tokens: Vec::new(),
            superseded: 0,
            accepted_by: None,
            sent: call.serial,
        };
        let token = offer.issue_token(call, item);
        self.offers.push(offer);
        Ok(InviteResult { invitation: Some(invitation), token, error: None })
    }

    /// The answer to a retry: the first, with a fresh token if it held one.
    pub(super) fn with_fresh_token(&mut self, call: &Call, first: &str) -> Prediction {
        let Some(old) = first.split('"').find(|part| part.starts_with("$token/")) else {
            return Ok(Some(first.into()));
        };
        let InviteResult { invitation, token, .. } = self.reissue(call, 0, old)?;
        match call.request {
            Request::InviteMember(_) => answer(InviteMemberResponse { invitation, token }),
            _ => answer(ResendInvitationResponse { invitation, token }),
        }
    }

    fn reissue(&mut self, call: &Call, item: usize, old: &str) -> Result<InviteResult, Refusal> {
        let place = self.find_offer(|offer| offer.tokens.iter().any(|token| token == old))?;
        let offer = &self.offers[place];
        all_of([
            refuse_if(!self.manages(call, offer), "INVITATION_NOT_FOUND"),
            self.authorize(call, inviting(offer.invitation.role())),
            refuse_if(!offer.is_pending(), "INVITATION_NOT_PENDING"),
            refuse_if(
                offer.tokens[..offer.superseded].iter().any(|token| token == old),
                "INVITATION_NOT_FOUND",
            ),
        ])?;
        let invitation = Some(offer.invitation.clone());
        Ok(InviteResult {
            invitation,
            token: self.offers[place].issue_token(call, item),
            error: None,
        })
    }

    fn manages(&self, call: &Call, offer: &Offer) -> bool {
        offer.invitation.inviter_user_id == call.actor.user_id || self.require_admin(call).is_ok()
    }

    fn offer_by_id(&self, call: &Call, id: &str) -> Result<usize, Refusal> {
        self.authorize(call, Action::InviteMember)?;
        self.find_offer(|offer| offer.invitation.id == id && self.manages(call, offer))
    }

    fn find_offer(&self, test: impl Fn(&Offer) -> bool) -> Result<usize, Refusal> {
        let place = self.offers.iter().position(test);
        place.ok_or(Refusal(vec!["INVITATION_NOT_FOUND"]))
    }

    fn set_state(
        &mut self,
        call: &Call,
        place: usize,
        state: InvitationState,
        kind: EventKind,
    ) -> Invitation {
        self.offers[place].invitation.set_state(state);
        let invitation = self.offers[place].invitation.clone();
        self.record(call, kind, &invitation.id);
        invitation
    }

    pub(super) fn resend(&mut self, call: &Call, request: &ResendInvitationRequest) -> Prediction {
        use InvitationState::{Expired, Pending};
        let place = self.offer_by_id(call, &request.invitation_id)?;
        let invitation = &self.offers[place].invitation;
        all_of([
            self.authorize(call, inviting(invitation.role())),
            refuse_if(!matches!(invitation.state(), Pending | Expired), "INVITATION_NOT_PENDING"),
            self.can_be_invited(&invitation.email, &invitation.id),
        ])?;
        if !self.offers[place].is_pending() {
            self.revoke_invitation_to(call, &self.offers[place].invitation.email.clone());
        }
        self.offers[place].sent = call.serial;
        self.offers[place].invitation.inviter_user_id = call.actor.user_id.clone();
        self.offers[place].superseded = self.offers[place].tokens.len();
        answer(ResendInvitationResponse {
            invitation: Some(self.set_state(call, place, Pending, EventKind::InvitationResent)),
            token: self.offers[place].issue_token(call, 0),
        })
    }

    pub(super) fn revoke(&mut self, call: &Call, request: &RevokeInvitationRequest) -> Prediction {
        let place = self.offer_by_id(call, &request.invitation_id)?;
        let has_expired = self.offers[place].invitation.state() == InvitationState::Expired;
        refuse_if(!self.offers[place].is_pending() && !has_expired, "INVITATION_NOT_PENDING")?;
        let revoked =
            self.set_state(call, place, InvitationState::Revoked, EventKind::InvitationRevoked);
        answer(RevokeInvitationResponse { invitation: Some(revoked) })
    }

    /// No invitation is pending for a member's email.
    pub(super) fn revoke_invitation_to(&mut self, call: &Call, email: &str) {
        if let Ok(place) = self.find_offer(|it| it.is_pending() && it.invitation.email == email) {
            self.set_state(call, place, InvitationState::Revoked, EventKind::InvitationRevoked);
        }
    }

    pub(super) fn list_invitations(
        &self,
        call: &Call,
        request: &ListInvitationsRequest,
    ) -> Prediction {
        self.authorize(call, Action::InviteMember)?;
        let invitations = (self.offers.iter())
            .filter(|offer| self.manages(call, offer))
            .map(|offer| self.offered(offer))
            .filter(|invitation| [0, invitation.state].contains(&request.state));
        answer(ListInvitationsResponse { invitations: invitations.collect(), ..Default::default() })
    }

    /// Finds a token's invitation, and says whether this person may answer it.
    fn redeem(
        &self,
        call: &Call,
        token: &String,
        email: &str,
    ) -> Result<(usize, Verdict), Refusal> {
        let place = self.find_offer(|offer| offer.tokens.last() == Some(token))?;
        let offer = &self.offers[place];
        let verdict = all_of([
            self.security_denial(&call.actor).map_or(Ok(()), |denial| Err(denial.into())),
            refuse_if(clean_email(email) != offer.invitation.email, "INVITATION_EMAIL_MISMATCH"),
            refuse_if(!offer.is_pending(), "INVITATION_NOT_PENDING"),
        ]);
        Ok((place, verdict))
    }

    pub(super) fn accept(&mut self, call: &Call, request: &AcceptInvitationRequest) -> Prediction {
        let (place, verdict) = self.redeem(call, &request.token, &request.email)?;
        let invitation = self.offers[place].invitation.clone();
        let removed_since = self.removals.get(&call.actor.user_id) > Some(&self.offers[place].sent);
        let is_member =
            self.members.contains_key(&call.actor.user_id) || self.has_email(&invitation.email);
        all_of([
            verdict,
            refuse_if(self.offered(&self.offers[place]).blocked, "INVITER_NOT_ALLOWED"),
            refuse_if(removed_since, "INVITATION_NOT_PENDING"),
            refuse_if(is_member, "ALREADY_A_MEMBER"),
        ])?;
        self.set_state(call, place, InvitationState::Accepted, EventKind::InvitationAccepted);
        self.offers[place].accepted_by = Some(call.actor.user_id.clone());
        self.join(call, &call.actor.user_id, &invitation.email, invitation.role());
        self.inviters.insert(call.actor.user_id.clone(), invitation.inviter_user_id);
        answer(AcceptInvitationResponse {
            workspace: Some(self.workspace.clone()),
            member: self.shown(&call.actor.user_id),
        })
    }

    pub(super) fn decline(
        &mut self,
        call: &Call,
        request: &DeclineInvitationRequest,
    ) -> Prediction {
        let (place, verdict) = self.redeem(call, &request.token, &request.email)?;
        verdict?;
        self.set_state(call, place, InvitationState::Declined, EventKind::InvitationDeclined);
        answer(DeclineInvitationResponse {})
    }

    pub(super) fn answer_by_id(
        &mut self,
        call: &Call,
        request: &AnswerInvitationRequest,
    ) -> Prediction {
        let place = self.find_offer(|Offer { invitation, .. }| {
            invitation.id == request.invitation_id
                && invitation.email == clean_email(&request.email)
        })?;
        let (token, email) =
            (self.offers[place].tokens.last().unwrap().clone(), request.email.clone());
        if request.answer() == InvitationAnswer::Decline {
            self.decline(call, &DeclineInvitationRequest { token, email, ..Default::default() })?;
            return answer(AnswerInvitationResponse::default());
        }
        self.accept(call, &AcceptInvitationRequest { token, email, ..Default::default() })?;
        answer(AnswerInvitationResponse {
            workspace: Some(self.workspace.clone()),
            member: self.shown(&call.actor.user_id),
        })
    }

    pub(super) fn preview(&self, request: &PreviewInvitationRequest) -> Prediction {
        let place = self.find_offer(|offer| offer.tokens.last() == Some(&request.token))?;
        let Invitation { email, role, inviter_user_id, state, expire_time, blocked, .. } =
            self.offered(&self.offers[place]);
        let (workspace_name, inviter_email) =
            (self.workspace.name.clone(), self.shown(&inviter_user_id).unwrap_or_default().email);
        answer(PreviewInvitationResponse {
            workspace_name,
            inviter_email,
            email,
            role,
            state,
            expire_time,
            blocked,
        })
    }

    pub(super) fn lapse(&mut self, id: &str) -> Prediction {
        for offer in &mut self.offers {
            if offer.invitation.id == id && offer.is_pending() {
                offer.invitation.set_state(InvitationState::Expired);
            }
        }
        Ok(None)
    }
}
