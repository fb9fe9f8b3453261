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
}

impl Offer {
    pub fn is_pending(&self) -> bool {
        self.invitation.state() == InvitationState::Pending
    }

    fn issue_token(&mut self, call: &Call) -> String {
        let token = format!("$token/{}", call.serial);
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

impl Space {
    fn has_email(&self, email: &str) -> bool {
        self.members.values().any(|member| member.email == email)
    }

    fn can_be_invited(&self, email: &str, except_id: &str) -> Verdict {
        let is_invited = self.offers.iter().any(|offer| {
            offer.is_pending()
                && offer.invitation.email == email
                && offer.invitation.id != except_id
        });
        all_of([
            refuse_if(self.has_email(email), "ALREADY_A_MEMBER"),
            refuse_if(is_invited, "INVITATION_PENDING"),
        ])
    }

    pub(super) fn invite(&mut self, call: &Call, request: &InviteMemberRequest) -> Prediction {
        self.authorize(call, inviting(request.role()))?;
        let email = clean_typed_email(&request.email);
        self.can_be_invited(&email, "")?;
        let role = match request.role() {
            Role::Unspecified => Role::Member,
            role => role,
        };
        let invitation = Invitation {
            id: format!("$id/{}", call.serial),
            email,
            role: role.into(),
            inviter_user_id: call.actor.user_id.clone(),
            state: InvitationState::Pending.into(),
            expire_time: SOME_TIME,
        };
        self.record(call, EventKind::InvitationCreated, &invitation.id);
        let mut offer = Offer { invitation: invitation.clone(), tokens: Vec::new(), superseded: 0 };
        let token = offer.issue_token(call);
        self.offers.push(offer);
        answer(InviteMemberResponse { invitation: Some(invitation), token })
    }

    /// The answer to a retry: the first, with a fresh token if it held one.
    pub(super) fn with_fresh_token(&mut self, call: &Call, first: &str) -> Prediction {
        let Some(old) = first.split('"').find(|part| part.starts_with("$token/")) else {
            return Ok(Some(first.into()));
        };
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
        let token = self.offers[place].issue_token(call);
        match call.request {
            Request::InviteMember(_) => answer(InviteMemberResponse { invitation, token }),
            _ => answer(ResendInvitationResponse { invitation, token }),
        }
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
        self.offers[place].invitation.inviter_user_id = call.actor.user_id.clone();
        self.offers[place].superseded = self.offers[place].tokens.len();
        answer(ResendInvitationResponse {
            invitation: Some(self.set_state(call, place, Pending, EventKind::InvitationResent)),
            token: self.offers[place].issue_token(call),
        })
    }

    pub(super) fn revoke(&mut self, call: &Call, request: &RevokeInvitationRequest) -> Prediction {
        let place = self.offer_by_id(call, &request.invitation_id)?;
        refuse_if(!self.offers[place].is_pending(), "INVITATION_NOT_PENDING")?;
        let revoked =
            self.set_state(call, place, InvitationState::Revoked, EventKind::InvitationRevoked);
        answer(RevokeInvitationResponse { invitation: Some(revoked) })
    }

    pub(super) fn list_invitations(
        &self,
        call: &Call,
        request: &ListInvitationsRequest,
    ) -> Prediction {
        self.authorize(call, Action::InviteMember)?;
        let invitations = (self.offers.iter())
            .filter(|offer| self.manages(call, offer))
            .map(|offer| offer.invitation.clone())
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
        let inviter = self.members.get(&invitation.inviter_user_id);
        let still_stands = inviter.is_some_and(|inviter| {
            inviter.status() == MemberStatus::Active
                && (invitation.role() == Role::Member
                    || self.effective_role(inviter) != Role::Member)
        });
        let is_member =
            self.members.contains_key(&call.actor.user_id) || self.has_email(&invitation.email);
        all_of([
            verdict,
            refuse_if(!still_stands, "INVITER_NOT_ALLOWED"),
            refuse_if(is_member, "ALREADY_A_MEMBER"),
        ])?;
        self.set_state(call, place, InvitationState::Accepted, EventKind::InvitationAccepted);
        self.join(call, &invitation.email, invitation.role());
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

    pub(super) fn lapse(&mut self, id: &str) -> Prediction {
        for offer in &mut self.offers {
            if offer.invitation.id == id && offer.is_pending() {
                offer.invitation.set_state(InvitationState::Expired);
            }
        }
        Ok(None)
    }
}
