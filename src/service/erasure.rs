//! Erasing a person: one transaction for each workspace that knows of them, until none does.

use std::{
    collections::{BTreeSet, HashSet},
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use super::{App, Context, Error, Result, System, transaction::Transaction};
use crate::{
    domain::{
        Email, EventKind, Invitation, InvitationState, NewEvent, Role, ShortcutId, UserId,
        WorkspaceId,
    },
    policy::{self, Grant, Obstacle, Parting},
    repo::{
        self, Mode, PgConnection, WorkspaceDb, deleted_shortcuts,
        erasure::{self, Unsaid},
        invitations, members, opens, shortcuts, workspaces,
    },
};

const GRANT: Grant = Grant::BY_SCOPE;
/// A further round is needed only if the person joins a workspace or changes their email meanwhile.
const MAX_ROUNDS: usize = 10;
const DELETED_AT_ONCE: i64 = 1_000;

#[derive(Debug, Clone)]
pub(crate) struct Erasure {
    pub(crate) user_id: UserId,
    pub(crate) delete_sole_workspaces: bool,
}

/// The workspaces that the person was a member of.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Partings {
    pub(crate) left: BTreeSet<WorkspaceId>,
    pub(crate) deleted: BTreeSet<WorkspaceId>,
}

/// All that is known of the person at one moment.
struct Survey {
    erasure: Erasure,
    partings: Partings,
    /// In every spelling.
    emails: Vec<Email>,
    /// Those that no other member has now. An invitation to the rest is that member's,
    /// unless this person accepted it.
    theirs_alone: Vec<Email>,
    /// Those that the person owns come first, since they can still refuse.
    workspaces: Vec<WorkspaceId>,
}

impl App {
    pub(crate) async fn erase_user(
        &self,
        context: Context<System>,
        erasure: Erasure,
        validate_only: bool,
    ) -> Result<Partings> {
        if validate_only {
            return Ok(self.survey(&context, erasure).await?.partings);
        }
        self.once_across_workspaces(&context, self.erase(&context, erasure)).await
    }

    async fn survey(&self, context: &Context<System>, erasure: Erasure) -> Result<Survey> {
        let deadline = self.deadline(context.deadline);
        self.reads.transaction(Mode::Snapshot, deadline, |conn| erasure.survey(conn)).await
    }

    async fn erase(&self, context: &Context<System>, erasure: Erasure) -> Result<Partings> {
        let deadline = self.bulk_deadline(context.deadline);
        let home = || context.within(context.workspace_id);
        let mut partings = Partings::default();
        for _ in 0..MAX_ROUNDS {
            let survey = Arc::new(self.survey(context, erasure.clone()).await?);
            let user_id = erasure.user_id.clone();
            if survey.workspaces.is_empty() {
                self.locked(deadline, home(), move |tx| {
                    Ok(erasure::forget_emails(&mut tx.db, GRANT, &user_id)?)
                })
                .await?;
                return Ok(partings);
            }
            // After a crash, a workspace that is done could no longer say what to look for in the rest.
            let had: Vec<_> =
                survey.emails.iter().map(|email| (user_id.clone(), email.clone())).collect();
            self.locked(deadline, home(), move |tx| {
                Ok(erasure::remember_emails(&mut tx.db, &had)?)
            })
            .await?;
            for &workspace_id in &survey.workspaces {
                let survey = survey.clone();
                let erase = move |tx: &mut Transaction<System>| tx.erase(&survey);
                partings.add(
                    workspace_id,
                    self.locked(deadline, context.within(workspace_id), erase).await?,
                );
            }
        }
        Err(repo::Error::unavailable("a person keeps gaining memberships while being erased")
            .into())
    }
}

impl Partings {
    fn add(&mut self, workspace_id: WorkspaceId, parting: Option<Parting>) {
        match parting {
            Some(Parting::EndMembership) => self.left.extend([workspace_id]),
            Some(Parting::DeleteWorkspace) => self.deleted.extend([workspace_id]),
            None => {}
        }
    }
}

impl Erasure {
    fn survey(self, conn: &mut PgConnection) -> Result<Survey> {
        let (mut partings, mut obstacles) = (Partings::default(), Vec::new());
        for (workspace_id, role) in members::roles_everywhere(conn, &self.user_id)? {
            match self.parting(&mut WorkspaceDb::new(conn, workspace_id), role)?.transpose() {
                Ok(parting) => partings.add(workspace_id, parting),
                Err(obstacle) => obstacles.push((workspace_id, obstacle)),
            }
        }
        if !obstacles.is_empty() {
            obstacles.sort_unstable_by_key(|(workspace_id, _)| *workspace_id);
            return Err(Error::OwnsWorkspaces(obstacles));
        }

        let had = erasure::emails_had(conn, &self.user_id)?;
        let mut emails: BTreeSet<_> = had.iter().flat_map(|(_, email)| email.spellings()).collect();
        let means = |stored: &Email, email: &Email| {
            stored.is_same_mailbox(email)
                || Email::parse_typed(stored.as_str())
                    .is_ok_and(|meant| meant.is_same_mailbox(email))
        };
        let uncleaned = erasure::uncleaned_emails(conn)?.into_iter();
        emails.extend(uncleaned.filter(|stored| had.iter().any(|(_, email)| means(stored, email))));
        let emails = Vec::from_iter(emails);
        let held = erasure::held_by_others(conn, &self.user_id, &emails)?;
        let is_theirs_alone = |email: &&Email| !held.iter().any(|held| means(email, held));
        let theirs_alone: Vec<_> = emails.iter().filter(is_theirs_alone).cloned().collect();

        let mut others = erasure::workspaces_inviting(conn, &theirs_alone)?;
        others.extend(had.into_iter().map(|(workspace_id, _)| workspace_id));
        others.remove(&Context::home_of(&self.user_id));
        let workspaces =
            partings.deleted.iter().chain(others.difference(&partings.deleted)).copied().collect();
        Ok(Survey { erasure: self, partings, emails, theirs_alone, workspaces })
    }

    /// `None` in a workspace that is deleted already.
    fn parting(
        &self,
        db: &mut WorkspaceDb,
        role: Role,
    ) -> Result<Option<std::result::Result<Parting, Obstacle>>> {
        if workspaces::find(db)?.is_none() {
            return Ok(None);
        }
        let is_alone = role == Role::Owner && !members::are_several(db)?;
        Ok(Some(policy::parting(role, is_alone, self.delete_sole_workspaces)))
    }
}

impl Transaction<'_, System> {
    fn erase(&mut self, survey: &Survey) -> Result<Option<Parting>> {
        let Survey { erasure, emails, theirs_alone, .. } = survey;
        let user_id = &erasure.user_id;
        let had = erasure::emails_had_here(&mut self.db, user_id)?;
        // An email that the survey did not see is left for the next round to find.
        if had.iter().any(|email| !emails.contains(email)) {
            return Ok(None);
        }
        // Decided again under the lock, since the person may have become the Owner.
        let member = members::find(&mut self.db, user_id)?;
        let parting = match &member {
            Some(member) => erasure.parting(&mut self.db, member.role)?.transpose(),
            None => Ok(None),
        };
        let parting =
            parting.map_err(|it| Error::OwnsWorkspaces(vec![(self.db.workspace_id, it)]))?;
        workspaces::note_erasure(&mut self.db, GRANT, self.now)?;
        if parting == Some(Parting::DeleteWorkspace) {
            let workspace = self.workspace()?;
            self.delete_workspace(GRANT, &workspace)?;
        }
        if workspaces::find(&mut self.db)?.is_none() {
            self.stop_recording();
        }

        let shortcuts = self.delete_private_shortcuts(user_id)?;
        if members::find(&mut self.db, user_id)?.is_some() {
            self.end_membership(GRANT, EventKind::MemberRemoved, user_id, None)?;
        }
        let accepted = erasure::invitations_accepted(&mut self.db, user_id, emails)?;
        let is_theirs =
            |it: &Invitation| theirs_alone.contains(&it.email) || accepted.contains(&it.id);
        for invitation in invitations::delete_to(&mut self.db, GRANT, emails, is_theirs, self.now)?
        {
            if invitation.state == InvitationState::Pending {
                let after = Invitation { state: InvitationState::Revoked, ..invitation.clone() };
                let kind = EventKind::InvitationRevoked;
                self.record(NewEvent::new(kind, after.id, Some(&invitation), Some(&after)))?;
            }
            self.record(NewEvent::erasure(EventKind::InvitationErased, invitation.id))?;
        }
        if !had.is_empty() {
            self.record(NewEvent::erasure(EventKind::UserErased, user_id.as_str()))?;
        }
        self.write_events()?;

        let db = &mut self.db;
        let unsaid = Unsaid { user_id, emails: theirs_alone, accepted, shortcuts };
        erasure::blank_events(db, GRANT, &unsaid, emails)?;
        erasure::blank_outcomes(db, GRANT, unsaid)?;
        erasure::forget_emails(db, GRANT, user_id)?;
        deleted_shortcuts::disown(db, GRANT, user_id)?;
        opens::disown(db, GRANT, user_id)?;
        Ok(parting)
    }

    fn delete_private_shortcuts(&mut self, user_id: &UserId) -> Result<HashSet<ShortcutId>> {
        let mut deleted = HashSet::new();
        loop {
            let private = shortcuts::some_private_of(&mut self.db, user_id, DELETED_AT_ONCE)?;
            if private.is_empty() {
                return Ok(deleted);
            }
            let ids: Vec<_> = private.iter().map(|shortcut| shortcut.id).collect();
            shortcuts::delete(&mut self.db, GRANT, &ids)?;
            deleted.extend(ids);
            for shortcut in &private {
                self.record(NewEvent::of_shortcut(
                    EventKind::ShortcutDeleted,
                    Some(shortcut),
                    None,
                ))?;
            }
        }
    }
}
