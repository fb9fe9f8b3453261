//! Loading what a decision needs, for one key or for a batch.

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Bytea, Inet, Nullable, Text, Uuid},
};
use ipnet::IpNet;

use super::sql::{self, Form, Parts};
use crate::{
    domain::{
        Actor, Destination, FactsKey, MemberStatus, Plan, Role, Shortcut, ShortcutId, Subject,
        UserId, Visibility, WorkspaceId,
    },
    policy::{Facts, Membership, Security, ShortcutFacts, Target, WorkspaceFacts},
    repo::{Result, WorkspaceDb, postgres::Prepared, types::RowOf},
};

#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub(crate) facts: Facts,
    /// For a shortcut that was named by slug.
    pub(crate) link: Option<(ShortcutId, Destination)>,
}

impl Found {
    pub(super) const NOTHING: Self = Self { facts: Facts::NO_WORKSPACE, link: None };
}

type MaybeText = Nullable<Text>;
type RowType = (
    Text,
    Bool,
    Bool,
    Bool,
    Bool,
    Bool,
    MaybeText,
    MaybeText,
    MaybeText,
    MaybeText,
    Bool,
    Nullable<Uuid>,
    MaybeText,
    Bool,
    MaybeText,
    Nullable<Bytea>,
);

/// What the tables say about one key.
#[derive(Clone, diesel::Queryable)]
pub(super) struct Row {
    pub(super) plan: Plan,
    pub(super) edit_restricted: bool,
    pub(super) delete_restricted: bool,
    pub(super) two_factor_required: bool,
    pub(super) address_allowed: bool,
    pub(super) app_approved: bool,
    pub(super) role: Option<Role>,
    pub(super) status: Option<MemberStatus>,
    pub(super) target_role: Option<Role>,
    pub(super) visibility: Option<Visibility>,
    pub(super) owned: bool,
    pub(super) id: Option<ShortcutId>,
    pub(super) destination: Option<Destination>,
    // The rest is fetched only for the cache.
    pub(super) ip_restricted: bool,
    pub(super) owner: Option<UserId>,
    /// The workspace's newest event: its sequence, then its id.
    pub(super) newest_event: Option<Vec<u8>>,
}

impl Row {
    pub(super) fn found(self, actor: &Actor, subject: &Subject) -> Found {
        let security = Security {
            address_allowed: self.address_allowed,
            two_factor_met: actor.two_factor_verified || !self.two_factor_required,
            app_approved: self.app_approved,
        };
        let facts = Facts {
            workspace: Some(WorkspaceFacts {
                plan: self.plan,
                edit_restricted: self.edit_restricted,
                delete_restricted: self.delete_restricted,
                security,
            }),
            membership: self
                .role
                .zip(self.status)
                .map(|(role, status)| Membership { role, status }),
            shortcut: self
                .visibility
                .map(|visibility| ShortcutFacts { visibility, owned_by_actor: self.owned }),
            target: match (&subject.target, self.target_role) {
                (None, _) => Target::Unnamed,
                (Some(_), None) => Target::Missing,
                (Some(target), Some(_)) if *target == actor.user_id => Target::Actor,
                (Some(_), Some(role)) => Target::Other(role),
            },
        };
        Found { facts, link: self.id.zip(self.destination) }
    }
}

fn parts(actor: &Actor, subject: &Subject, to_keep: bool) -> Parts {
    Parts {
        id: subject.shortcut_id().is_some(),
        slug: subject.slug().is_some(),
        target: subject.target.is_some(),
        app: actor.app_id.is_some(),
        address: actor.address.is_some(),
        to_keep,
        whole: false,
    }
}

pub(crate) fn load(db: &mut WorkspaceDb, actor: &Actor, subject: &Subject) -> Result<Found> {
    Ok(load_row(db, actor, subject, false)?.map_or(Found::NOTHING, |row| row.found(actor, subject)))
}

/// Also gives the shortcut that `subject` names by id, whatever its visibility: ask the policy before showing it.
pub(crate) fn load_with_shortcut(
    db: &mut WorkspaceDb,
    actor: &Actor,
    subject: &Subject,
) -> Result<(Facts, Option<Shortcut>)> {
    let parts = Parts { id: true, whole: true, ..parts(actor, subject, false) };
    let mut rows: Vec<(Row, Option<Shortcut>)> =
        for_one_key::<(RowType, Nullable<RowOf<Shortcut>>)>(db.workspace_id, actor, subject, parts)
            .load(db.conn)?;
    Ok(rows.pop().map_or((Facts::NO_WORKSPACE, None), |(row, shortcut)| {
        (row.found(actor, subject).facts, shortcut)
    }))
}

fn load_row(
    db: &mut WorkspaceDb,
    actor: &Actor,
    subject: &Subject,
    to_keep: bool,
) -> Result<Option<Row>> {
    let mut rows: Vec<Row> =
        for_one_key::<RowType>(db.workspace_id, actor, subject, parts(actor, subject, to_keep))
            .load(db.conn)?;
    Ok(rows.pop())
}

fn for_one_key<'a, R>(
    workspace_id: WorkspaceId,
    actor: &'a Actor,
    subject: &'a Subject,
    parts: Parts,
) -> Prepared<'a, R> {
    Prepared::new(sql::statement(Form::One, parts))
        .bind::<Uuid>(workspace_id)
        .bind::<Text>(&actor.user_id)
        .bind::<Nullable<Uuid>>(subject.shortcut_id())
        .bind::<MaybeText>(subject.slug())
        .bind::<MaybeText>(&subject.target)
        .bind::<MaybeText>(&actor.app_id)
        .bind::<Nullable<Inet>>(actor.address.map(IpNet::from))
}

/// One row for each key whose workspace exists, in order, from one snapshot.
pub(super) fn load_rows(
    conn: &mut PgConnection,
    form: Form,
    keys: &[&FactsKey],
    to_keep: bool,
) -> Result<Vec<Option<Row>>> {
    if let [key] = keys {
        return Ok(vec![load_row(
            &mut WorkspaceDb::new(conn, key.workspace_id),
            &key.actor,
            &key.subject,
            to_keep,
        )?]);
    }
    let needed = keys
        .iter()
        .map(|key| parts(&key.actor, &key.subject, to_keep))
        .fold(Parts::default(), Parts::union);
    let rows: Vec<(i64, Row)> = Prepared::<(BigInt, RowType)>::new(sql::statement(form, needed))
        .bind::<Array<Uuid>>(keys.iter().map(|key| key.workspace_id).collect::<Vec<_>>())
        .bind::<Array<Text>>(keys.iter().map(|key| &key.actor.user_id).collect::<Vec<_>>())
        .bind::<Array<Nullable<Uuid>>>(column(keys, |key| key.subject.shortcut_id()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.subject.slug()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.subject.target.as_ref()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.actor.app_id.as_ref()))
        .bind::<Array<Nullable<Inet>>>(column(keys, |key| key.actor.address.map(IpNet::from)))
        .load(conn)?;
    // Only a row would have tested for a standby, which may lack these workspaces altogether.
    if let Some(first) = keys.get(..1).filter(|_| form == Form::ShardedBatch && rows.is_empty()) {
        load_rows(conn, form, first, false)?;
    }
    let mut found = vec![None; keys.len()];
    for (ordinal, row) in rows {
        if let Some(place) =
            usize::try_from(ordinal - 1).ok().and_then(|index| found.get_mut(index))
        {
            *place = Some(row);
        }
    }
    Ok(found)
}

/// Leaves off trailing NULLs, since `unnest` pads short arrays with them.
fn column<'k, T>(
    keys: &[&'k FactsKey],
    part: impl Fn(&'k FactsKey) -> Option<T>,
) -> Vec<Option<T>> {
    let length = keys.iter().rposition(|key| part(key).is_some()).map_or(0, |last| last + 1);
    keys.iter().copied().take(length).map(part).collect()
}
