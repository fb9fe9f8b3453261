//! Inviting people, and their answers.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{App, Context, RankedMember, Refusal, Result, departure::SEAL_TERM, session::Session};
use crate::{
    domain::{
        Action, AssignableRole, Email, EventKind, Invitation, InvitationId, InvitationState,
        InvitationToken, NewEvent, Page, PageRequest, Workspace,
    },
    policy::{self, Ask, Facts, Grant, Membership},
    repo::{facts::Subject, invitations, members, shortcuts},
};

const TERM: TimeDelta = TimeDelta::days(14);

type Issued = (Invitation, Arc<InvitationToken>);

impl App {
    pub(crate) async fn invite(
        &self,
        context: Context,
        email: Email,
        role: AssignableRole,
    ) -> Result<Issued> {
        self.issue(context, move |session, token| {
            let (grant, _) = session.authorize(policy::invite_action(role.role()))?;
            let invitation = Invitation {
                id: InvitationId::generate(),
                email,
                role: role.role(),
                inviter_user_id: session.actor.user_id.clone(),
                state: InvitationState::Pending,
                expire_time: session.now + TERM,
            };
            session.send(grant, EventKind::InvitationCreated, None, invitation, token)
        })
        .await
    }

    pub(crate) async fn resend_invitation(
        &self,
        context: Context,
        id: InvitationId,
    ) -> Result<Issued> {
        self.issue(context, move |session, token| {
            let (_, facts, before) = session.managed_invitation(id)?;
            let grant = policy::decide(&facts, policy::invite_action(before.role)).grant()?;
            if before.state != InvitationState::Expired {
                require_pending(&before)?;
            }
            let after = Invitation {
                inviter_user_id: session.actor.user_id.clone(),
                state: InvitationState::Pending,
                expire_time: session.now + TERM,
                ..before.clone()
            };
            session.send(grant, EventKind::InvitationResent, Some(&before), after, token)
        })
        .await
    }

    /// No token is stored, so a retry gets a fresh one: but only while the actor could still issue it.
    async fn issue(
        &self,
        context: Context,
        apply: impl FnOnce(&mut Session, &InvitationToken) -> Result<Invitation> + Send + 'static,
    ) -> Result<Issued> {
        let token = Arc::new(InvitationToken::generate(context.workspace_id));
        self.locked(self.deadline(context.deadline), context, move |session| {
            let replay = |session: &mut Session, first: Invitation| {
                let (_, facts, current) = session.managed_invitation(first.id)?;
                let grant = policy::decide(&facts, policy::invite_action(current.role)).grant()?;
                require_pending(&current)?;
                // It was resent since, and a late retry must not kill the token that was mailed then.
                if current != first {
                    return Err(Refusal::InvitationNotFound.into());
                }
                invitations::issue(&mut session.tx, grant, &current, &token)?;
                Ok(current)
            };
            Ok((session.once(|session| apply(session, &token), replay)?, token))
        })
        .await
    }

    pub(crate) async fn revoke_invitation(
        &self,
        context: Context,
        id: InvitationId,
    ) -> Result<Invitation> {
        self.change(context, move |session| {
            let (grant, _, invitation) = session.managed_invitation(id)?;
            require_pending(&invitation)?;
            session.close(
                grant,
                &invitation,
                InvitationState::Revoked,
                EventKind::InvitationRevoked,
            )
        })
        .await
    }

    pub(crate) async fn list_invitations(
        &self,
        context: Context,
        state: Option<InvitationState>,
        page: PageRequest<InvitationId>,
    ) -> Result<Page<Invitation>> {
        self.read(context, move |session| {
            let (_, facts) = session.authorize(Action::InviteMember)?;
            let sees_all = policy::decide(&facts, Ask::ManageOthersInvitations).allowed();
            let filter = invitations::Filter {
                state,
                inviter: (!sees_all).then(|| session.actor.user_id.clone()),
            };
            Ok(invitations::list(&mut session.tx, &filter, &page, session.now)?)
        })
        .await
    }

    pub(crate) async fn accept_invitation(
        &self,
        context: Context,
        token: InvitationToken,
        email: Email,
    ) -> Result<(Workspace, RankedMember)> {
        self.change(context, move |session| {
            let (grant, facts, invitation) = session.invitation_held(&token, &email)?;
            if facts.membership.is_some()
                || !members::with_emails(&mut session.tx, &[&email])?.is_empty()
            {
                return Err(Refusal::AlreadyAMember.into());
            }
            let inviter = members::find(&mut session.tx, &invitation.inviter_user_id)?;
            let inviters_facts = facts.for_member(inviter.as_ref().map(Membership::from));
            if !policy::decide(&inviters_facts, policy::invite_action(invitation.role)).allowed() {
                return Err(Refusal::InviterNotAllowed.into());
            }
            session.close(
                grant,
                &invitation,
                InvitationState::Accepted,
                EventKind::InvitationAccepted,
            )?;
            let member = session.enrol_actor(grant, email, invitation.role)?;
            if shortcuts::unseal(&mut session.tx, grant, &member.user_id, session.now - SEAL_TERM)?
                > 0
            {
                session.record(NewEvent::sealing(EventKind::ShortcutsUnsealed, &member.user_id))?;
            }
            let workspace = session.workspace()?;
            let member = RankedMember::new(member, workspace.plan);
            Ok((workspace, member))
        })
        .await
    }

    pub(crate) async fn decline_invitation(
        &self,
        context: Context,
        token: InvitationToken,
        email: Email,
    ) -> Result<()> {
        let decline = move |session: &mut Session| {
            let (grant, _, invitation) = session.invitation_held(&token, &email)?;
            session
                .close(grant, &invitation, InvitationState::Declined, EventKind::InvitationDeclined)
                .map(drop)
        };
        self.locked(self.deadline(context.deadline), context, |session| {
            session.once(decline, |_, ()| Ok(()))
        })
        .await
    }
}

fn require_pending(invitation: &Invitation) -> Result<()> {
    if invitation.state == InvitationState::Pending {
        Ok(())
    } else {
        Err(Refusal::InvitationNotPending.into())
    }
}

impl Session<'_> {
    /// An invitation that the actor may see: their own, or any for an Admin.
    fn managed_invitation(&mut self, id: InvitationId) -> Result<(Grant, Facts, Invitation)> {
        let (grant, facts) = self.authorize(Action::InviteMember)?;
        let sees_all = policy::decide(&facts, Ask::ManageOthersInvitations).allowed();
        let invitation = invitations::find(&mut self.tx, id, self.now)?
            .filter(|invitation| sees_all || invitation.inviter_user_id == self.actor.user_id);
        Ok((grant, facts, invitation.ok_or(Refusal::InvitationNotFound)?))
    }

    /// The pending invitation that the actor holds the token and the address of.
    fn invitation_held(
        &mut self,
        token: &InvitationToken,
        email: &Email,
    ) -> Result<(Grant, Facts, Invitation)> {
        let facts = self.facts(&Subject::default())?;
        let invitation = invitations::find_by_token(&mut self.tx, token, self.now)?;
        let invitation =
            invitation.filter(|_| facts.workspace.is_some()).ok_or(Refusal::InvitationNotFound)?;
        let grant = policy::admit_invitee(&facts)?;
        if !invitation.email.is_same_mailbox(email) {
            return Err(Refusal::InvitationEmailMismatch.into());
        }
        require_pending(&invitation)?;
        Ok((grant, facts, invitation))
    }

    fn send(
        &mut self,
        grant: Grant,
        kind: EventKind,
        before: Option<&Invitation>,
        invitation: Invitation,
        token: &InvitationToken,
    ) -> Result<Invitation> {
        if !members::with_emails(&mut self.tx, &[&invitation.email])?.is_empty() {
            return Err(Refusal::AlreadyAMember.into());
        }
        let open = invitations::find_open(&mut self.tx, &invitation.email, self.now)?;
        for other in open.into_iter().filter(|other| other.id != invitation.id) {
            if other.state == InvitationState::Pending {
                return Err(Refusal::InvitationPending.into());
            }
            invitations::set_state(&mut self.tx, grant, other.id, other.state)?;
        }
        invitations::issue(&mut self.tx, grant, &invitation, token)?;
        self.record(NewEvent::new(kind, invitation.id, before, Some(&invitation)))
            .and(Ok(invitation))
    }

    fn close(
        &mut self,
        grant: Grant,
        before: &Invitation,
        state: InvitationState,
        kind: EventKind,
    ) -> Result<Invitation> {
        invitations::set_state(&mut self.tx, grant, before.id, state)?;
        let after = Invitation { state, ..before.clone() };
        self.record(NewEvent::new(kind, after.id, Some(before), Some(&after))).and(Ok(after))
    }
}
