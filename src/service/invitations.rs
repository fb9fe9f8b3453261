//! Inviting people, and their answers.

use std::sync::Arc;

use chrono::TimeDelta;

use super::{
    App, Context, RankedMember, Refusal, Result, departure::SEAL_TERM, transaction::Transaction,
};
use crate::{
    domain::{
        Action, AssignableRole, Email, EventKind, Invitation, InvitationId, InvitationState,
        InvitationToken, NewEvent, Page, PageRequest, Subject, Workspace,
    },
    policy::{self, Ask, Facts, Grant, Membership},
    repo::{invitations, members, shortcuts},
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
        self.issue(context, move |tx, token| {
            let (grant, _) = tx.authorize(policy::invite_action(role.role()))?;
            let invitation = Invitation {
                id: InvitationId::generate(),
                email,
                role: role.role(),
                inviter_user_id: tx.actor.user_id.clone(),
                state: InvitationState::Pending,
                expire_time: tx.now + TERM,
            };
            tx.send(grant, EventKind::InvitationCreated, None, invitation, token)
        })
        .await
    }

    pub(crate) async fn resend_invitation(
        &self,
        context: Context,
        id: InvitationId,
    ) -> Result<Issued> {
        self.issue(context, move |tx, token| {
            let (_, facts, before) = tx.managed_invitation(id)?;
            let grant = policy::decide(&facts, policy::invite_action(before.role)).grant()?;
            if before.state != InvitationState::Expired {
                require_pending(&before)?;
            }
            let after = Invitation {
                inviter_user_id: tx.actor.user_id.clone(),
                state: InvitationState::Pending,
                expire_time: tx.now + TERM,
                ..before.clone()
            };
            tx.send(grant, EventKind::InvitationResent, Some(&before), after, token)
        })
        .await
    }

    /// No token is stored, so a retry gets a fresh one: but only while the actor could still issue it.
    async fn issue(
        &self,
        context: Context,
        apply: impl FnOnce(&mut Transaction, &InvitationToken) -> Result<Invitation> + Send + 'static,
    ) -> Result<Issued> {
        let token = Arc::new(InvitationToken::generate(context.workspace_id));
        self.locked(self.deadline(context.deadline), context, move |tx| {
            let replay = |tx: &mut Transaction, first: Invitation| {
                let (_, facts, current) = tx.managed_invitation(first.id)?;
                let grant = policy::decide(&facts, policy::invite_action(current.role)).grant()?;
                require_pending(&current)?;
                // It was resent since, and a late retry must not kill the token that was mailed then.
                if current != first {
                    return Err(Refusal::InvitationNotFound.into());
                }
                invitations::issue(&mut tx.db, grant, &current, &token)?;
                Ok(current)
            };
            Ok((tx.once(|tx| apply(tx, &token), replay)?, token))
        })
        .await
    }

    pub(crate) async fn revoke_invitation(
        &self,
        context: Context,
        id: InvitationId,
    ) -> Result<Invitation> {
        self.change(context, move |tx| {
            let (grant, _, invitation) = tx.managed_invitation(id)?;
            require_pending(&invitation)?;
            tx.close(grant, &invitation, InvitationState::Revoked, EventKind::InvitationRevoked)
        })
        .await
    }

    pub(crate) async fn list_invitations(
        &self,
        context: Context,
        state: Option<InvitationState>,
        page: PageRequest<InvitationId>,
    ) -> Result<Page<Invitation>> {
        self.read(context, move |tx| {
            let (_, facts) = tx.authorize(Action::InviteMember)?;
            let sees_all = policy::decide(&facts, Ask::ManageOthersInvitations).allowed();
            let filter = invitations::Filter {
                state,
                inviter: (!sees_all).then(|| tx.actor.user_id.clone()),
            };
            Ok(invitations::list(&mut tx.db, &filter, &page, tx.now)?)
        })
        .await
    }

    pub(crate) async fn accept_invitation(
        &self,
        context: Context,
        token: InvitationToken,
        email: Email,
    ) -> Result<(Workspace, RankedMember)> {
        self.change(context, move |tx| {
            let (grant, facts, invitation) = tx.invitation_held(&token, &email)?;
            if facts.membership.is_some()
                || !members::with_emails(&mut tx.db, &[&email])?.is_empty()
            {
                return Err(Refusal::AlreadyAMember.into());
            }
            let inviter = members::find(&mut tx.db, &invitation.inviter_user_id)?;
            let inviters_facts = facts.for_member(inviter.as_ref().map(Membership::from));
            if !policy::decide(&inviters_facts, policy::invite_action(invitation.role)).allowed() {
                return Err(Refusal::InviterNotAllowed.into());
            }
            tx.close(grant, &invitation, InvitationState::Accepted, EventKind::InvitationAccepted)?;
            let member = tx.enrol_actor(grant, email, invitation.role)?;
            if shortcuts::unseal(&mut tx.db, grant, &member.user_id, tx.now - SEAL_TERM)? > 0 {
                tx.record(NewEvent::sealing(EventKind::ShortcutsUnsealed, &member.user_id))?;
            }
            let workspace = tx.workspace()?;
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
        let decline = move |tx: &mut Transaction| {
            let (grant, _, invitation) = tx.invitation_held(&token, &email)?;
            tx.close(grant, &invitation, InvitationState::Declined, EventKind::InvitationDeclined)
                .map(drop)
        };
        self.locked(self.deadline(context.deadline), context, |tx| tx.once(decline, |_, ()| Ok(())))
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

impl Transaction<'_> {
    /// An invitation that the actor may see: their own, or any for an Admin.
    fn managed_invitation(&mut self, id: InvitationId) -> Result<(Grant, Facts, Invitation)> {
        let (grant, facts) = self.authorize(Action::InviteMember)?;
        let sees_all = policy::decide(&facts, Ask::ManageOthersInvitations).allowed();
        let invitation = invitations::find(&mut self.db, id, self.now)?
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
        let invitation = invitations::find_by_token(&mut self.db, token, self.now)?;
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
        if !members::with_emails(&mut self.db, &[&invitation.email])?.is_empty() {
            return Err(Refusal::AlreadyAMember.into());
        }
        let open = invitations::find_open(&mut self.db, &invitation.email, self.now)?;
        for other in open.into_iter().filter(|other| other.id != invitation.id) {
            if other.state == InvitationState::Pending {
                return Err(Refusal::InvitationPending.into());
            }
            invitations::set_state(&mut self.db, grant, other.id, other.state)?;
        }
        invitations::issue(&mut self.db, grant, &invitation, token)?;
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
        invitations::set_state(&mut self.db, grant, before.id, state)?;
        let after = Invitation { state, ..before.clone() };
        self.record(NewEvent::new(kind, after.id, Some(before), Some(&after))).and(Ok(after))
    }
}
