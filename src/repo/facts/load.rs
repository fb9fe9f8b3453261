//! Loading what a decision needs, for one key or for a batch.

use diesel::{
    PgConnection, RunQueryDsl,
    sql_types::{Array, BigInt, Bool, Inet, Nullable, Text, Uuid},
};
use ipnet::IpNet;

use super::sql::{self, Form, Parts};
use crate::{
    domain::{
        Actor, Destination, FactsKey, MemberStatus, Plan, Role, ShortcutId, Subject, Visibility,
    },
    policy::{Facts, Membership, Security, ShortcutFacts, Target, WorkspaceFacts},
    repo::{Result, WorkspaceDb, postgres::Prepared},
};

#[derive(Debug, Clone)]
pub(crate) struct Found {
    pub(crate) facts: Facts,
    /// For a shortcut that was named by slug.
    pub(crate) link: Option<(ShortcutId, Destination)>,
}

impl Found {
    const NOTHING: Self = Self { facts: Facts::NO_WORKSPACE, link: None };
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
);

#[derive(diesel::Queryable)]
struct Row {
    plan: Plan,
    edit_restricted: bool,
    delete_restricted: bool,
    two_factor_required: bool,
    address_allowed: bool,
    app_approved: bool,
    role: Option<Role>,
    status: Option<MemberStatus>,
    target_role: Option<Role>,
    visibility: Option<Visibility>,
    owned: bool,
    id: Option<ShortcutId>,
    destination: Option<Destination>,
}

impl Row {
    fn found(self, actor: &Actor, subject: &Subject) -> Found {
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

fn parts(actor: &Actor, subject: &Subject) -> Parts {
    Parts {
        id: subject.shortcut_id().is_some(),
        slug: subject.slug().is_some(),
        target: subject.target.is_some(),
        app: actor.app_id.is_some(),
        address: actor.address.is_some(),
    }
}

pub(crate) fn load(db: &mut WorkspaceDb, actor: &Actor, subject: &Subject) -> Result<Found> {
    let mut rows: Vec<Row> =
        Prepared::<RowType>::new(sql::statement(Form::One, parts(actor, subject)))
            .bind::<Uuid>(db.workspace_id)
            .bind::<Text>(&actor.user_id)
            .bind::<Nullable<Uuid>>(subject.shortcut_id())
            .bind::<MaybeText>(subject.slug())
            .bind::<MaybeText>(&subject.target)
            .bind::<MaybeText>(&actor.app_id)
            .bind::<Nullable<Inet>>(actor.address.map(IpNet::from))
            .load(db.conn)?;
    Ok(rows.pop().map_or(Found::NOTHING, |row| row.found(actor, subject)))
}

/// One answer for each key, in order, from one snapshot.
pub(super) fn load_batch(
    conn: &mut PgConnection,
    form: Form,
    keys: &[FactsKey],
) -> Result<Vec<Found>> {
    if let [key] = keys {
        return Ok(vec![load(
            &mut WorkspaceDb::new(conn, key.workspace_id),
            &key.actor,
            &key.subject,
        )?]);
    }
    let needed =
        keys.iter().map(|key| parts(&key.actor, &key.subject)).fold(Parts::default(), Parts::union);
    let rows: Vec<(i64, Row)> = Prepared::<(BigInt, RowType)>::new(sql::statement(form, needed))
        .bind::<Array<Uuid>>(keys.iter().map(|key| key.workspace_id).collect::<Vec<_>>())
        .bind::<Array<Text>>(keys.iter().map(|key| &key.actor.user_id).collect::<Vec<_>>())
        .bind::<Array<Nullable<Uuid>>>(column(keys, |key| key.subject.shortcut_id()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.subject.slug()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.subject.target.as_ref()))
        .bind::<Array<MaybeText>>(column(keys, |key| key.actor.app_id.as_ref()))
        .bind::<Array<Nullable<Inet>>>(column(keys, |key| key.actor.address.map(IpNet::from)))
        .load(conn)?;
    let mut found = vec![Found::NOTHING; keys.len()];
    for (ordinal, row) in rows {
        let index = usize::try_from(ordinal - 1).unwrap_or(usize::MAX);
        if let (Some(key), Some(found)) = (keys.get(index), found.get_mut(index)) {
            *found = row.found(&key.actor, &key.subject);
        }
    }
    Ok(found)
}

/// Leaves off trailing NULLs, since `unnest` pads short arrays with them.
fn column<'k, T>(keys: &'k [FactsKey], part: impl Fn(&'k FactsKey) -> Option<T>) -> Vec<Option<T>> {
    let length = keys.iter().rposition(|key| part(key).is_some()).map_or(0, |last| last + 1);
    keys.iter().take(length).map(part).collect()
}
