//! Finding and removing what the tables say about one person. The only code that rewrites an event.

use std::collections::{BTreeSet, HashSet};

use diesel::{
    prelude::*,
    sql_types::{Array, BigInt, Bool, Jsonb, Text, Timestamptz, Uuid},
};
use serde_json::Value;

use super::{
    Result, WorkspaceDb, containing,
    postgres::{Prepared, indexes::IS_UNCLEANED},
    schema::{invitations, members, past_emails, requests, workspaces},
};
use crate::{
    domain::{Email, EventKind, InvitationId, RequestId, ShortcutId, Time, UserId, WorkspaceId},
    policy::Grant,
};

/// Each workspace in which the person is or was a member, with each email that they had there.
pub(crate) fn emails_had(
    conn: &mut PgConnection,
    user_id: &UserId,
) -> Result<Vec<(WorkspaceId, Email)>> {
    let mut had = Vec::new();
    // In the order in which an email moves between the tables, since shards share no snapshot.
    for table in sources("") {
        had.extend(
            Prepared::<(Uuid, Text)>::planned_each_time(&table).bind::<Text>(user_id).load::<(
                WorkspaceId,
                Email,
            )>(
                conn
            )?,
        );
    }
    Ok(had)
}

/// The same for one workspace.
pub(crate) fn emails_had_here(db: &mut WorkspaceDb, user_id: &UserId) -> Result<Vec<Email>> {
    let sql = sources("AND workspace_id = $2").join(" UNION ");
    let statement = Prepared::<(Uuid, Text)>::planned_each_time(&sql).bind::<Text>(user_id);
    let had: Vec<(WorkspaceId, Email)> = statement.bind::<Uuid>(db.workspace_id).load(db.conn)?;
    Ok(had.into_iter().map(|(_, email)| email).collect())
}

fn sources(within: &str) -> [String; 3] {
    [
        format!("SELECT workspace_id, email FROM members WHERE user_id = $1 {within}"),
        format!(
            "SELECT DISTINCT workspace_id, email COLLATE \"C\"
             FROM events, unnest(ARRAY[before ->> 'email', after ->> 'email']) email
             WHERE subject_id = $1 AND kind LIKE 'member%' AND email <> '' {within}"
        ),
        format!("SELECT workspace_id, email FROM past_emails WHERE user_id = $1 {within}"),
    ]
}

/// For somebody who is no member: whether the events show that they were not erased since they were one.
pub(super) fn has_left_unerased(db: &mut WorkspaceDb, user_id: &UserId) -> Result<bool> {
    // `+ 0` keeps the planner from walking all the workspace's events.
    let statement = Prepared::<Bool>::planned_each_time(
        "SELECT exact_kind IS DISTINCT FROM $3 FROM events
         WHERE workspace_id = $1 AND subject_id = $2 AND kind LIKE 'member%' ORDER BY sequence + 0 DESC LIMIT 1",
    );
    let statement = statement.bind::<Uuid>(db.workspace_id).bind::<Text>(user_id);
    Ok(statement.bind::<Text>(EventKind::UserErased).load::<bool>(db.conn)? == [true])
}

/// Every invited address that version 0.1 stored as it was pasted. No later release adds to them.
pub(crate) fn uncleaned_emails(conn: &mut PgConnection) -> Result<Vec<Email>> {
    let sql = format!(
        "SELECT email FROM invitations WHERE email {IS_UNCLEANED} UNION ALL
         SELECT after ->> 'email' FROM events WHERE kind LIKE 'invitation%' AND after ->> 'email' {IS_UNCLEANED}"
    );
    Ok(Prepared::<Text>::planned_each_time(&sql).load(conn)?)
}

/// The invitations to any of `emails` by which the person joined.
pub(crate) fn invitations_accepted(
    db: &mut WorkspaceDb,
    user_id: &UserId,
    emails: &[Email],
) -> Result<HashSet<InvitationId>> {
    let mut accepted = HashSet::new();
    for email in emails {
        let statement = Prepared::<Text>::planned_each_time(
            "SELECT subject_id FROM events WHERE workspace_id = $1 AND after ->> 'email' = $2
                AND kind LIKE 'invitation%' AND after ->> 'state' = 'accepted' AND actor_user_id = $3",
        );
        let statement =
            statement.bind::<Uuid>(db.workspace_id).bind::<Text>(email).bind::<Text>(user_id);
        let ids: Vec<String> = statement.load(db.conn)?;
        accepted.extend(ids.iter().filter_map(|id| InvitationId::parse(id).ok()));
    }
    Ok(accepted)
}

/// Those of the emails that another person has as a member now.
pub(crate) fn held_by_others(
    conn: &mut PgConnection,
    user_id: &UserId,
    emails: &[Email],
) -> Result<Vec<Email>> {
    let held = members::table
        .inner_join(workspaces::table)
        .filter(members::email.eq_any(emails))
        .filter(members::user_id.ne(user_id))
        // A deleted workspace's members linger until its purge.
        .filter(workspaces::owner_user_id.is_not_null());
    Ok(held.select(members::email).distinct().load(conn)?)
}

pub(crate) fn workspaces_inviting(
    conn: &mut PgConnection,
    emails: &[Email],
) -> Result<BTreeSet<WorkspaceId>> {
    let inviting = invitations::table.filter(invitations::email.eq_any(emails));
    let with_rows: Vec<WorkspaceId> = inviting.select(invitations::workspace_id).load(conn)?;
    // A deleted workspace's events outlive its invitations.
    let with_events: Vec<WorkspaceId> = Prepared::<Uuid>::planned_each_time(
        "SELECT workspace_id FROM events WHERE after ->> 'email' = ANY ($1) AND kind LIKE 'invitation%'",
    )
    .bind::<Array<Text>>(emails)
    .load(conn)?;
    Ok(with_rows.into_iter().chain(with_events).collect())
}

pub(crate) fn remember_emails(db: &mut WorkspaceDb, had: &[(UserId, Email)]) -> Result<()> {
    let row = |(user_id, email): &(UserId, Email)| {
        let key = past_emails::workspace_id.eq(db.workspace_id);
        (key, past_emails::user_id.eq(user_id), past_emails::email.eq(email))
    };
    let rows: Vec<_> = had.iter().map(row).collect();
    diesel::insert_into(past_emails::table)
        .values(rows)
        .on_conflict_do_nothing()
        .execute(db.conn)?;
    Ok(())
}

pub(crate) fn forget_emails(db: &mut WorkspaceDb, _: Grant, user_id: &UserId) -> Result<()> {
    let here = past_emails::table.filter(past_emails::workspace_id.eq(db.workspace_id));
    diesel::delete(here.filter(past_emails::user_id.eq(user_id))).execute(db.conn)?;
    Ok(())
}

/// Empties the email in the events of the person's membership and invitations, and in what they did
/// to any invitation to one of `emails`.
pub(crate) fn blank_events(
    db: &mut WorkspaceDb,
    _: Grant,
    unsaid: &Unsaid,
    emails: &[Email],
) -> Result<()> {
    let user_id = unsaid.user_id;
    let accepted: Vec<_> = unsaid.accepted.iter().map(ToString::to_string).collect();
    let mut sequences: Vec<i64> = Prepared::<BigInt>::planned_each_time(
        "SELECT sequence FROM events WHERE workspace_id = $1 AND subject_id = $2 AND kind LIKE 'member%'",
    )
    .bind::<Uuid>(db.workspace_id)
    .bind::<Text>(user_id)
    .load(db.conn)?;
    for email in emails {
        let statement = Prepared::<BigInt>::planned_each_time(
            "SELECT sequence FROM events WHERE workspace_id = $1 AND after ->> 'email' = $2
                AND kind LIKE 'invitation%' AND (actor_user_id = $3 OR $4 OR subject_id = ANY ($5))",
        );
        let statement =
            statement.bind::<Uuid>(db.workspace_id).bind::<Text>(email).bind::<Text>(user_id);
        let statement = statement.bind::<Bool>(unsaid.emails.contains(email));
        sequences.extend(statement.bind::<Array<Text>>(&accepted).load::<i64>(db.conn)?);
    }
    // In the order in which publishing locks them.
    sequences.sort_unstable();
    for sequence in sequences {
        Prepared::<()>::new(
            r#"UPDATE events SET before = jsonb_set(before, '{email}', '""', false),
                after = jsonb_set(after, '{email}', '""', false)
             WHERE workspace_id = $1 AND sequence = $2"#,
        )
        .bind::<Uuid>(db.workspace_id)
        .bind::<BigInt>(sequence)
        .execute(db.conn)?;
    }
    Ok(())
}

/// What events and stored outcomes must no longer say.
pub(crate) struct Unsaid<'a> {
    pub(crate) user_id: &'a UserId,
    /// Those that are theirs alone.
    pub(crate) emails: &'a [Email],
    pub(crate) accepted: HashSet<InvitationId>,
    /// The person's Private shortcuts.
    pub(crate) shortcuts: HashSet<ShortcutId>,
}

/// The outcomes stay, without that content, or a retry would apply its change again.
pub(crate) fn blank_outcomes(db: &mut WorkspaceDb, _: Grant, mut unsaid: Unsaid) -> Result<()> {
    let as_member = format!(r#""user_id": {}"#, Value::from(unsaid.user_id.as_str()));
    let texts = unsaid.emails.iter().map(|email| Value::from(email.as_str()).to_string());
    let texts = texts.chain(unsaid.accepted.iter().map(ToString::to_string));
    let patterns: Vec<_> = texts.chain([as_member]).map(|text| containing(&text)).collect();
    let outcomes: Vec<(UserId, RequestId, Value, Time)> = Prepared::<(Text, Text, Jsonb, Timestamptz)>::new(
        "SELECT actor_user_id, request_id, outcome, create_time FROM requests
         WHERE workspace_id = $1 AND (outcome ->> 'visibility' = 'private' OR outcome::text LIKE ANY ($2))",
    )
    .bind::<Uuid>(db.workspace_id)
    .bind::<Array<Text>>(patterns)
    .load(db.conn)?;
    // One that they were given, and have deleted since, is named only by its events.
    if let Some(oldest) = outcomes.iter().map(|(.., time)| *time).min() {
        let once_theirs = Prepared::<Text>::planned_each_time(
            "SELECT subject_id FROM events
             WHERE workspace_id = $1 AND create_time >= $2 AND $3 IN (before ->> 'owner_user_id', after ->> 'owner_user_id')
                AND 'private' IN (before ->> 'visibility', after ->> 'visibility')",
        );
        let once_theirs = once_theirs.bind::<Uuid>(db.workspace_id).bind::<Timestamptz>(oldest);
        let ids: Vec<String> = once_theirs.bind::<Text>(unsaid.user_id).load(db.conn)?;
        unsaid.shortcuts.extend(ids.iter().filter_map(|id| ShortcutId::parse(id).ok()));
    }

    for (actor, request_id, before, _) in outcomes {
        let mut after = before.clone();
        unsaid.blank(&mut after);
        if after != before {
            let row = requests::table.find((db.workspace_id, actor, request_id));
            diesel::update(row).set(requests::outcome.eq(after)).execute(db.conn)?;
        }
    }
    Ok(())
}

impl Unsaid<'_> {
    fn blank(&self, value: &mut Value) {
        let text = |key: &str| value.get(key).and_then(Value::as_str);
        let is_their_email = match (text("user_id"), text("email")) {
            (_, None) => false,
            (Some(member), Some(_)) => member == self.user_id.as_str(),
            (None, Some(invited)) => {
                let id = text("id").and_then(|id| InvitationId::parse(id).ok());
                self.emails.iter().any(|email| email.as_str() == invited)
                    || id.is_some_and(|id| self.accepted.contains(&id))
            }
        };
        let id = text("id").and_then(|id| ShortcutId::parse(id).ok());
        let is_their_shortcut = text("visibility") == Some("private")
            && (text("owner_user_id") == Some(self.user_id.as_str())
                || id.is_some_and(|id| self.shortcuts.contains(&id)));
        match value {
            Value::Array(items) => items.iter_mut().for_each(|item| self.blank(item)),
            Value::Object(fields) => {
                for (key, field) in fields {
                    match key.as_str() {
                        "email" if is_their_email => *field = "".into(),
                        "slug" | "destination" | "description" if is_their_shortcut => {
                            *field = "".into()
                        }
                        "tags" if is_their_shortcut => *field = Value::Array(Vec::new()),
                        _ => self.blank(field),
                    }
                }
            }
            Value::Null | Value::Bool(_) | Value::Number(_) | Value::String(_) => {}
        }
    }
}
