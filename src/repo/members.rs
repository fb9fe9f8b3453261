//! Memberships.

use diesel::{pg::Pg, prelude::*, sql_types::Text};

use super::{Result, Tx, containing, schema::members};
use crate::{
    domain::{Email, Member, MemberStatus, Page, PageRequest, Role, SearchQuery, UserId},
    policy::Grant,
};

diesel::define_sql_function!(fn lower(text: Text) -> Text);

#[derive(Debug, Default)]
pub(crate) struct Filter {
    /// Stored roles.
    pub(crate) roles: Option<Vec<Role>>,
    /// Passes `roles` whatever their role.
    pub(crate) or_user: Option<UserId>,
    pub(crate) status: Option<MemberStatus>,
    pub(crate) query: Option<SearchQuery>,
}

fn all<'a>(tx: &Tx) -> members::BoxedQuery<'a, Pg> {
    members::table.filter(members::workspace_id.eq(tx.workspace_id)).into_boxed()
}

fn load(tx: &mut Tx, query: members::BoxedQuery<'_, Pg>) -> Result<Vec<Member>> {
    Ok(query.select(Member::as_select()).load(tx.conn)?)
}

pub(crate) fn find(tx: &mut Tx, user_id: &UserId) -> Result<Option<Member>> {
    Ok(load(tx, all(tx).filter(members::user_id.eq(user_id)))?.pop())
}

pub(crate) fn with_ids(tx: &mut Tx, user_ids: &[&UserId]) -> Result<Vec<Member>> {
    load(tx, all(tx).filter(members::user_id.eq_any(user_ids.iter().copied())))
}

/// In any spelling.
pub(crate) fn with_emails(tx: &mut Tx, emails: &[&Email]) -> Result<Vec<Member>> {
    load(tx, all(tx).filter(members::email.eq_any(emails.iter().flat_map(|it| it.spellings()))))
}

/// The active member with one of these stored roles who joined first.
pub(crate) fn longest_standing(tx: &mut Tx, roles: &[Role]) -> Result<Option<Member>> {
    let active = all(tx)
        .filter(members::role.eq_any(roles))
        .filter(members::status.eq(MemberStatus::Active));
    Ok(load(tx, active.order((members::join_time, members::user_id)).limit(1))?.pop())
}

pub(crate) fn list(
    tx: &mut Tx,
    filter: &Filter,
    page: &PageRequest<UserId>,
) -> Result<Page<Member>> {
    let mut query = all(tx).order(members::user_id).limit(page.row_limit());
    if let Some(after) = &page.after {
        query = query.filter(members::user_id.gt(after));
    }
    query = match (filter.roles.as_deref(), &filter.or_user) {
        (None, _) => query,
        // Only plain equality lets the index on role give the order.
        (Some([role]), None) => query.filter(members::role.eq(role)),
        (Some(roles), None) => query.filter(members::role.eq_any(roles)),
        (Some(roles), Some(user)) => {
            query.filter(members::role.eq_any(roles).or(members::user_id.eq(user)))
        }
    };
    if let Some(status) = filter.status {
        query = query.filter(members::status.eq(status));
    }
    if let Some(text) = &filter.query {
        let pattern = containing(text.as_str());
        query = query
            .filter(members::email.like(pattern.clone()).or(lower(members::user_id).like(pattern)));
    }
    Ok(page.page_of(load(tx, query)?))
}

pub(crate) fn insert(tx: &mut Tx, _: Grant, member: &Member) -> Result<()> {
    let row = (
        members::workspace_id.eq(tx.workspace_id),
        members::user_id.eq(&member.user_id),
        members::email.eq(&member.email),
        members::role.eq(member.role),
        members::status.eq(member.status),
        members::join_time.eq(member.join_time),
    );
    diesel::insert_into(members::table).values(row).execute(tx.conn)?;
    Ok(())
}

pub(crate) fn update(tx: &mut Tx, _: Grant, member: &Member) -> Result<()> {
    diesel::update(members::table.find((tx.workspace_id, &member.user_id)))
        .set((members::role.eq(member.role), members::status.eq(member.status)))
        .execute(tx.conn)?;
    Ok(())
}

pub(crate) fn delete(tx: &mut Tx, _: Grant, user_id: &UserId) -> Result<()> {
    diesel::delete(members::table.find((tx.workspace_id, user_id))).execute(tx.conn)?;
    Ok(())
}
