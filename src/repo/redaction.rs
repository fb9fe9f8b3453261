//! Removes an erased person's emails and Private shortcuts from events and from stored retry outcomes.
//!
//! The SQL that looks inside JSON is raw, because it must repeat the literal conditions of partial
//! indexes, or be planned for each call.

use std::collections::{HashMap, HashSet};

use diesel::{
    prelude::*,
    sql_types::{Array, BigInt, Bool, Jsonb, Text, Timestamptz, Uuid},
};
use serde_json::{Value, json};

use super::{
    Result, WorkspaceDb, containing,
    postgres::Prepared,
    schema::{requests, shortcuts},
};
use crate::{
    domain::{Email, InvitationId, RequestId, ShortcutId, Time, UserId},
    policy::{Grant, Write},
};

/// The fields that an erasure keeps of a member or an invitation. It removes any other, so a new field
/// stays only once it is listed here.
const SAFE_ABOUT_A_PERSON: &[&str] =
    &["id", "user_id", "role", "status", "state", "inviter_user_id", "join_time", "expire_time"];
/// The same for a Private shortcut.
const SAFE_ABOUT_A_SHORTCUT: &[&str] =
    &["id", "visibility", "owner_user_id", "version", "create_time", "update_time"];

/// What to remove in one workspace.
pub(crate) struct Redaction<'a> {
    pub(crate) user_id: &'a UserId,
    /// Every stored spelling of every email that the person has had.
    pub(crate) emails: &'a [Email],
    /// Those of `emails` that no other member has now.
    pub(crate) exclusive_emails: &'a [Email],
    pub(crate) accepted_invitations: HashSet<InvitationId>,
    /// The Private shortcuts that this erasure has just deleted.
    pub(crate) deleted_shortcuts: HashSet<ShortcutId>,
}

#[derive(Queryable)]
struct StoredOutcome {
    actor: UserId,
    request_id: RequestId,
    value: Value,
    create_time: Time,
}

impl StoredOutcome {
    /// The id of the shortcut, if the outcome is a Private one.
    fn private_shortcut(&self) -> Option<ShortcutId> {
        let id = ShortcutId::parse(text(&self.value, "id")?).ok();
        id.filter(|_| text(&self.value, "visibility") == Some("private"))
    }
}

impl Redaction<'_> {
    /// Empties the email in the events of the person's membership, of the invitations that are
    /// theirs, and of anything that they did to an invitation to one of their emails.
    pub(crate) fn apply_to_events(&self, db: &mut WorkspaceDb, grant: Grant) -> Result<()> {
        let accepted: Vec<_> = self.accepted_invitations.iter().map(ToString::to_string).collect();
        let mut sequences: Vec<i64> = Prepared::<BigInt>::planned_each_time(
            "SELECT sequence FROM events WHERE workspace_id = $1 AND subject_id = $2 AND kind LIKE 'member%'",
        )
        .bind::<Uuid>(db.workspace_id)
        .bind::<Text>(self.user_id)
        .load(db.conn)?;
        for email in self.emails {
            let statement = Prepared::<BigInt>::planned_each_time(
                "SELECT sequence FROM events WHERE workspace_id = $1 AND after ->> 'email' = $2
                    AND kind LIKE 'invitation%' AND (actor_user_id = $3 OR $4 OR subject_id = ANY ($5))",
            )
            .bind::<Uuid>(db.workspace_id)
            .bind::<Text>(email)
            .bind::<Text>(self.user_id)
            .bind::<Bool>(self.exclusive_emails.contains(email))
            .bind::<Array<Text>>(&accepted);
            sequences.extend(statement.load::<i64>(db.conn)?);
        }
        // Publishing to the feed locks events in this order, so the two cannot deadlock.
        sequences.sort_unstable();
        let redacted = |column| {
            format!(
                "{column} = (SELECT jsonb_object_agg(key, CASE key WHEN 'email' THEN '\"\"' ELSE value END)
                    FROM jsonb_each({column}) WHERE key = ANY ($3) OR key = 'email')"
            )
        };
        let sql = format!(
            "UPDATE events SET {}, {} WHERE workspace_id = $1 AND sequence = $2",
            redacted("before"),
            redacted("after"),
        );
        for sequence in sequences {
            // This runs once for each event, and Diesel would not keep its own `UPDATE` prepared.
            let statement = Prepared::<()>::new(&sql)
                .bind::<Uuid>(db.workspace_id)
                .bind::<BigInt>(sequence)
                .bind::<Array<Text>>(SAFE_ABOUT_A_PERSON);
            db.write(grant, Write::History, statement)?;
        }
        Ok(())
    }

    /// Empties fields and keeps the outcomes, because a retry that found none would apply its change again.
    pub(crate) fn apply_to_outcomes(&self, db: &mut WorkspaceDb, grant: Grant) -> Result<()> {
        let outcomes = self.candidate_outcomes(db)?;
        let theirs = self.shortcuts_deleted_as_theirs(db, &outcomes)?;
        for outcome in outcomes {
            let mut redacted = outcome.value.clone();
            self.empty_emails(&mut redacted);
            let is_theirs = |id| outcome.actor == *self.user_id || theirs.contains(&id);
            if outcome.private_shortcut().is_some_and(is_theirs) {
                let blanks =
                    json!({ "slug": "", "destination": "", "description": "", "tags": [] });
                keep_only(&mut redacted, SAFE_ABOUT_A_SHORTCUT, blanks);
            }
            if redacted != outcome.value {
                let row =
                    requests::table.find((db.workspace_id, outcome.actor, outcome.request_id));
                db.write(
                    grant,
                    Write::History,
                    diesel::update(row).set(requests::outcome.eq(redacted)),
                )?;
            }
        }
        Ok(())
    }

    /// The outcomes that hold anybody's Private shortcut or may hold the person's email, oldest first.
    fn candidate_outcomes(&self, db: &mut WorkspaceDb) -> Result<Vec<StoredOutcome>> {
        let as_member = format!(r#""user_id": {}"#, Value::from(self.user_id.as_str()));
        let emails = self.exclusive_emails.iter().map(|it| Value::from(it.as_str()).to_string());
        let texts = emails.chain(self.accepted_invitations.iter().map(ToString::to_string));
        let patterns: Vec<_> = texts.chain([as_member]).map(|text| containing(&text)).collect();
        let mut outcomes: Vec<StoredOutcome> = Prepared::<(Text, Text, Jsonb, Timestamptz)>::new(
            "SELECT actor_user_id, request_id, outcome, create_time FROM requests
             WHERE workspace_id = $1 AND (outcome ->> 'visibility' = 'private' OR outcome::text LIKE ANY ($2))",
        )
        .bind::<Uuid>(db.workspace_id)
        .bind::<Array<Text>>(patterns)
        .load(db.conn)?;
        outcomes.sort_by_key(|outcome| outcome.create_time);
        Ok(outcomes)
    }

    /// The shortcuts in other people's outcomes that were this person's Private ones when they were
    /// deleted, by this erasure or earlier. A shortcut that the person gave away is not among them.
    fn shortcuts_deleted_as_theirs(
        &self,
        db: &mut WorkspaceDb,
        outcomes: &[StoredOutcome],
    ) -> Result<HashSet<ShortcutId>> {
        let mut theirs = self.deleted_shortcuts.clone();
        let by_others = outcomes.iter().filter(|outcome| outcome.actor != *self.user_id);
        let mut undecided: HashSet<_> =
            by_others.filter_map(StoredOutcome::private_shortcut).collect();
        undecided.retain(|id| !theirs.contains(id));
        let Some(oldest) = outcomes.first().filter(|_| !undecided.is_empty()) else {
            return Ok(theirs);
        };

        let deletions: Vec<(String, bool)> = Prepared::<(Text, Bool)>::planned_each_time(
            "SELECT subject_id, (before ->> 'owner_user_id' = $3 AND before ->> 'visibility' = 'private') IS TRUE
             FROM events WHERE workspace_id = $1 AND create_time >= $2 AND kind = 'shortcut_deleted'",
        )
        .bind::<Uuid>(db.workspace_id)
        .bind::<Timestamptz>(oldest.create_time)
        .bind::<Text>(self.user_id)
        .load(db.conn)?;
        for (id, was_theirs) in deletions {
            if let Ok(id) = ShortcutId::parse(&id) {
                undecided.remove(&id);
                theirs.extend(was_theirs.then_some(id));
            }
        }

        // The rest still exist, or their deletion event was pruned. The newest outcome then names the last owner.
        let owners = outcomes.iter().filter_map(|outcome| {
            Some((outcome.private_shortcut()?, text(&outcome.value, "owner_user_id")?))
        });
        for (id, last_owner) in owners.collect::<HashMap<_, _>>() {
            if undecided.contains(&id) && last_owner == self.user_id.as_str() {
                let row = shortcuts::table.find((db.workspace_id, id)).select(shortcuts::id);
                theirs.extend((row.execute(db.conn)? == 0).then_some(id));
            }
        }
        Ok(theirs)
    }

    /// Empties the person's email in each member and invitation that `value` holds, at any depth.
    fn empty_emails(&self, value: &mut Value) {
        let is_theirs = match (text(value, "user_id"), text(value, "email")) {
            (_, None) => false,
            (Some(member), Some(_)) => member == self.user_id.as_str(),
            (None, Some(invited)) => {
                let id = text(value, "id").and_then(|id| InvitationId::parse(id).ok());
                self.exclusive_emails.iter().any(|email| email.as_str() == invited)
                    || id.is_some_and(|id| self.accepted_invitations.contains(&id))
            }
        };
        match value {
            _ if is_theirs => keep_only(value, SAFE_ABOUT_A_PERSON, json!({ "email": "" })),
            Value::Object(fields) => fields.values_mut().for_each(|it| self.empty_emails(it)),
            Value::Array(items) => items.iter_mut().for_each(|it| self.empty_emails(it)),
            Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => {}
        }
    }
}

/// Replaces an object by its `safe` fields and the `blanks`, without which a retry could not read it.
fn keep_only(object: &mut Value, safe: &[&str], mut blanks: Value) {
    if let (Some(fields), Some(kept)) = (object.as_object_mut(), blanks.as_object_mut()) {
        kept.extend(safe.iter().filter_map(|key| fields.remove_entry(*key)));
    }
    *object = blanks;
}

fn text<'a>(object: &'a Value, key: &str) -> Option<&'a str> {
    object.get(key)?.as_str()
}
