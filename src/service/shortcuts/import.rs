//! Creating many shortcuts at once.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{loops::Links, slugs::Claim};
use crate::{
    domain::{
        Action, Destination, Invalid, LEADS_BACK, Member, MemberStatus, OwnerEmail, Shortcut,
        ShortcutDraft, ShortcutId, Slug, Time, UserId, Visibility,
    },
    policy::{self, Ask, Denial, Facts, Grant},
    repo::{members, shortcuts},
    service::{
        App, Context, Error, Refusal, Result, retries::replay_to_member, transaction::Transaction,
    },
};

#[derive(Debug)]
pub(crate) struct ImportRow {
    pub(crate) draft: ShortcutDraft,
    pub(crate) owner: RowOwner,
    pub(crate) create_time: Option<Time>,
    pub(crate) update_time: Option<Time>,
    /// Such a shortcut may have a destination that is refused today.
    pub(crate) is_from_export: bool,
}

impl ImportRow {
    fn check_destination(&self) -> std::result::Result<(), Invalid> {
        if self.is_from_export { Ok(()) } else { self.draft.check_destination() }
    }
}

#[derive(Debug)]
pub(crate) enum RowOwner {
    Actor,
    Email(OwnerEmail),
    Nobody,
}

/// What to do with a shared row whose owner is not an active member.
#[derive(Debug, Clone, Copy)]
pub(crate) enum UnknownOwner {
    Refuse,
    AssignToActor,
    LeaveOwnerless,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum ImportOutcome {
    /// The id is `None` in a dry run.
    Created(Option<ShortcutId>),
    AlreadyPresent(Option<ShortcutId>),
    Refused(RowError),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) enum RowError {
    Denied(Denial),
    Refused(Refusal),
    /// The destination leads back to the row's slug through other shortcuts.
    Loop,
    /// This is never stored for retries, because the cause follows from the row itself.
    #[serde(skip)]
    Invalid {
        field: String,
        cause: String,
    },
}

impl ImportOutcome {
    fn invalid(field: &str, cause: impl ToString) -> Self {
        Self::Refused(RowError::Invalid { field: field.into(), cause: cause.to_string() })
    }

    /// Reports the real cause for a row with a bad destination. Such a row is stored as `SlugTaken`,
    /// because `RowError::Invalid` cannot be stored.
    fn with_cause(self, bad_destination: Option<Invalid>) -> Self {
        match (self, bad_destination) {
            (Self::Refused(RowError::Refused(Refusal::SlugTaken)), Some(cause)) => {
                Self::invalid("destination", cause)
            }
            (outcome, _) => outcome,
        }
    }
}

impl From<RowError> for Error {
    fn from(error: RowError) -> Self {
        match error {
            RowError::Denied(denial) => denial.into(),
            RowError::Refused(refusal) => refusal.into(),
            RowError::Loop => Self::invalid("destination", LEADS_BACK),
            RowError::Invalid { field, cause } => Self::invalid(field, cause),
        }
    }
}

impl App {
    /// Returns one outcome for each row, in the order of the rows.
    pub(crate) async fn import(
        &self,
        context: Context,
        rows: Vec<ImportRow>,
        unknown_owner: UnknownOwner,
        validate_only: bool,
    ) -> Result<Vec<ImportOutcome>> {
        let causes: Vec<_> = rows.iter().map(|row| row.check_destination().err()).collect();
        let limit = self.settings.max_shortcuts_per_person;
        let outcomes = if validate_only {
            self.read(context, move |tx| {
                Ok(prepare(tx, rows, unknown_owner, limit)?.2.into_dry_run())
            })
            .await?
        } else {
            self.import_once(context, rows, unknown_owner).await?
        };
        Ok(outcomes
            .into_iter()
            .zip(causes)
            .map(|(outcome, cause)| outcome.with_cause(cause))
            .collect())
    }

    async fn import_once(
        &self,
        context: Context,
        rows: Vec<ImportRow>,
        unknown_owner: UnknownOwner,
    ) -> Result<Vec<ImportOutcome>> {
        let deferring_fields: Vec<_> =
            rows.iter().map(ImportRow::field_that_defers_outcome).collect();
        let (order, limit) =
            (stored_order(&deferring_fields), self.settings.max_shortcuts_per_person);
        let import = move |tx: &mut Transaction| {
            let (grant, facts, prepared) = prepare(tx, rows, unknown_owner, limit)?;
            prepared
                .reclaimed
                .iter()
                .try_for_each(|slug| tx.claim_slug(&facts, slug, Claim::New))?;
            let stored = order.iter().filter_map(|&row| prepared.outcomes.get(row).cloned());
            tx.add_shortcuts(grant, &prepared.new).and(Ok(stored.collect::<Vec<_>>()))
        };
        let stored = self
            .locked(self.deadline(context.deadline), context, |tx| {
                tx.once(import, replay_to_member)
            })
            .await?;
        let mut by_row: HashMap<_, _> =
            stored_order(&deferring_fields).into_iter().zip(stored).collect();
        let outcomes = deferring_fields.into_iter().enumerate().map_while(|(row, field)| {
            let cause = "was refused the first time; send the row with a new request_id";
            by_row.remove(&row).or_else(|| Some(ImportOutcome::invalid(field?, cause)))
        });
        Ok(outcomes.collect())
    }
}

/// Returns the row numbers in the order in which their outcomes are stored for retries: first the plain
/// rows, and then the deferred ones. A stored list may end after the plain rows.
fn stored_order(deferring_fields: &[Option<&str>]) -> Vec<usize> {
    let mut rows: Vec<_> = deferring_fields.iter().map(Option::is_some).zip(0..).collect();
    rows.sort_unstable();
    rows.into_iter().map(|(_, row)| row).collect()
}

impl ImportRow {
    /// Names the field that makes this a deferred row in [`stored_order`], if one does. This is part of
    /// the stored format, so it must not change.
    fn field_that_defers_outcome(&self) -> Option<&'static str> {
        let email = self.owner.email().is_some_and(OwnerEmail::needed_cleaning);
        let slug = self.draft.slug.as_str().contains(['_', '.']);
        slug.then_some("slug").or(email.then_some("owner_email"))
    }
}

#[derive(Default)]
struct PreparedImport {
    new: Vec<Shortcut>,
    /// The slugs that a sealed shortcut must give up first.
    reclaimed: Vec<Slug>,
    outcomes: Vec<ImportOutcome>,
}

impl PreparedImport {
    /// Drops the ids of shortcuts that will never exist.
    fn into_dry_run(self) -> Vec<ImportOutcome> {
        let exists = |id: &ShortcutId| self.new.iter().all(|shortcut| shortcut.id != *id);
        let without_new_id = |outcome| match outcome {
            ImportOutcome::Created(_) => ImportOutcome::Created(None),
            ImportOutcome::AlreadyPresent(id) => ImportOutcome::AlreadyPresent(id.filter(exists)),
            refused @ ImportOutcome::Refused(_) => refused,
        };
        self.outcomes.into_iter().map(without_new_id).collect()
    }
}

fn prepare(
    tx: &mut Transaction,
    rows: Vec<ImportRow>,
    unknown_owner: UnknownOwner,
    limit: u32,
) -> Result<(Grant, Facts, PreparedImport)> {
    let (grant, facts) = tx.authorize(Action::CreateShortcut)?;
    let slugs: Vec<_> = rows.iter().map(|row| &row.draft.slug).collect();
    let emails: Vec<_> =
        rows.iter().filter_map(|row| row.owner.email()).flat_map(OwnerEmail::readings).collect();
    let mut members = HashMap::<_, Vec<_>>::new();
    for member in members::with_emails(&mut tx.db, &emails)? {
        members.entry(member.email.mailbox()).or_default().push(member);
    }
    let mut checker = RowChecker {
        facts,
        actor: &tx.actor.user_id,
        unknown_owner,
        taken: HashMap::new(),
        members,
    };
    let mut sealed = HashSet::new();
    shortcuts::for_each_with_slug(&mut tx.db, &slugs, |holder| {
        match Claim::New.against(&holder, &facts) {
            Some(_) => sealed.extend([holder.slug]),
            None => checker.note_taken(&holder),
        }
    })?;
    let mut links = Links::load(tx, &facts, rows.iter().map(|row| &row.draft.destination))?;

    let mut prepared = PreparedImport::default();
    for row in rows {
        let outcome = match (checker.owner(&row), checker.taken.get(&row.draft.slug)) {
            (Err(error), _) => ImportOutcome::Refused(error),
            (Ok(_), Some(existing)) if existing.is_repeated_by(&row.draft) => {
                ImportOutcome::AlreadyPresent(Some(existing.id))
            }
            (Ok(_), existing) if existing.is_some() || row.check_destination().is_err() => {
                ImportOutcome::Refused(RowError::Refused(Refusal::SlugTaken))
            }
            (Ok(_), _)
                if !row.is_from_export
                    && links.lead_back(&row.draft.slug, &row.draft.destination) =>
            {
                ImportOutcome::Refused(RowError::Loop)
            }
            (Ok(owner), _) => {
                // A time in the future would keep the shortcut at the top of a list for ever.
                let create_time = row.create_time.unwrap_or(tx.now).min(tx.now);
                let mut shortcut = row.draft.into_shortcut(owner, &tx.actor.user_id, create_time);
                shortcut.update_time = row.update_time.unwrap_or(create_time).min(tx.now);
                prepared.reclaimed.extend(sealed.take(&shortcut.slug));
                if checker.may_open(&shortcut) {
                    links.add(&shortcut);
                }
                let outcome = ImportOutcome::Created(Some(shortcut.id));
                checker.note_taken(&shortcut);
                prepared.new.push(shortcut);
                outcome
            }
        };
        prepared.outcomes.push(outcome);
    }
    let own = prepared.new.iter().filter(|it| it.owner_user_id.as_ref() == Some(&tx.actor.user_id));
    tx.require_room(own.count(), limit)?;
    Ok((grant, facts, prepared))
}

impl RowOwner {
    fn email(&self) -> Option<&OwnerEmail> {
        match self {
            Self::Email(email) => Some(email),
            Self::Actor | Self::Nobody => None,
        }
    }
}

/// Finds each row's owner, and recognises rows that were imported before.
struct RowChecker<'a> {
    facts: Facts,
    actor: &'a UserId,
    unknown_owner: UnknownOwner,
    taken: HashMap<Slug, Taken>,
    /// The members by mailbox. There can be several, because members may be stored with
    /// different spellings of one mailbox.
    members: HashMap<String, Vec<Member>>,
}

impl RowChecker<'_> {
    fn owner(&self, row: &ImportRow) -> std::result::Result<Option<UserId>, RowError> {
        let owner = match &row.owner {
            RowOwner::Actor => Ok(Some(self.actor)),
            RowOwner::Nobody => Ok(None),
            RowOwner::Email(email) => self.owner_at(email, row.draft.visibility),
        };
        if !matches!(owner, Ok(Some(owner)) if owner == self.actor) {
            policy::decide(&self.facts, Ask::ImportForOthers).verdict.map_err(RowError::Denied)?;
        }
        Ok(owner?.cloned())
    }

    fn owner_at(
        &self,
        email: &OwnerEmail,
        visibility: Visibility,
    ) -> std::result::Result<Option<&UserId>, RowError> {
        let error = match self.member_at(email) {
            Some(member) if member.status == MemberStatus::Active => {
                return Ok(Some(&member.user_id));
            }
            Some(_) => RowError::Refused(Refusal::RecipientNotActive),
            None => RowError::Denied(Denial::MemberNotFound),
        };
        match self.unknown_owner {
            _ if visibility == Visibility::Private => Err(error),
            UnknownOwner::Refuse => Err(error),
            UnknownOwner::AssignToActor => Ok(Some(self.actor)),
            UnknownOwner::LeaveOwnerless => Ok(None),
        }
    }

    /// Returns `None` if several members share the mailbox and none has exactly this spelling.
    fn member_at(&self, email: &OwnerEmail) -> Option<&Member> {
        let (email, members) = email
            .readings()
            .find_map(|email| Some((email, self.members.get(&email.mailbox())?)))?;
        members.iter().find(|member| members.len() == 1 || member.email == *email)
    }

    fn may_open(&self, shortcut: &Shortcut) -> bool {
        policy::decide(&self.facts.about(shortcut, self.actor), Action::OpenShortcut).allowed()
    }

    fn note_taken(&mut self, shortcut: &Shortcut) {
        let content =
            self.may_open(shortcut).then(|| content(&shortcut.destination, shortcut.visibility));
        self.taken.insert(shortcut.slug.clone(), Taken { id: shortcut.id, content });
    }
}

/// The shortcut that has a slug.
struct Taken {
    id: ShortcutId,
    /// Somebody else's Private shortcut has none, because an import could confirm a guess at its destination.
    content: Option<Content>,
}

/// A destination's digest, which is much smaller, and the visibility.
type Content = ([u8; 32], Visibility);

fn content(destination: &Destination, visibility: Visibility) -> Content {
    (Sha256::digest(destination.as_str()).into(), visibility)
}

impl Taken {
    fn is_repeated_by(&self, draft: &ShortcutDraft) -> bool {
        self.content == Some(content(&draft.destination, draft.visibility))
    }
}
