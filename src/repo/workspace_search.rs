//! Finds workspaces by their name, plan or members, for support.

use diesel::{
    dsl::sql,
    prelude::*,
    sql_types::{Array, Bool, Jsonb, Nullable, Text, Timestamptz},
};
use serde_json::{Value, json};

use super::{
    Error, Result, email_history,
    mailboxes::{self, Source},
    matching::contains_plainly,
    schema::{events, workspaces},
};
use crate::domain::{Page, PageRequest, Time, Workspace, WorkspaceFilter, WorkspaceId};

/// A workspace, and when it was deleted.
pub(crate) type Found = (Workspace, Option<Time>);

/// The workspaces that pass the filter and are not deleted, in order of id.
pub(crate) fn current(
    conn: &mut PgConnection,
    filter: &WorkspaceFilter,
    page: &PageRequest<WorkspaceId>,
) -> Result<Page<Workspace>> {
    let mut query = live(filter, page);
    let joined = |condition| {
        sql::<Bool>(&format!(
            "workspace_id = ANY (ARRAY(SELECT workspace_id FROM members WHERE {condition}"
        ))
    };
    // Memberships are looked up first, so that the planner does not scan all workspaces in id order.
    if let Some(user_id) = &filter.user_id {
        query = query.filter(joined("user_id = ").bind::<Text, _>(user_id).sql("))"));
    }
    if let Some(email) = &filter.email {
        let readings: Vec<_> = email.readings().collect();
        let spellings = mailboxes::spellings_anywhere(conn, &[Source::Members], &readings)?;
        query = query.filter(joined("email = ANY (").bind::<Array<Text>, _>(spellings).sql(")))"));
    }
    Ok(page.page_of(query.select(Workspace::as_select()).load(conn)?))
}

/// The same, but former members match too, and so do deleted workspaces whose events remain.
pub(crate) fn including_former(
    conn: &mut PgConnection,
    filter: &WorkspaceFilter,
    page: &PageRequest<WorkspaceId>,
) -> Result<Page<Found>> {
    let (mut live, mut deleted) = (live(filter, page), deletions(filter, page));
    let mut lists: Vec<Vec<WorkspaceId>> = Vec::new();
    if let Some(user_id) = &filter.user_id {
        lists.push(
            email_history::in_all_workspaces(conn, user_id)?
                .into_iter()
                .map(|(id, _)| id)
                .collect(),
        );
    }
    if let Some(email) = &filter.email {
        lists
            .push(email_history::workspaces_of_mailboxes(conn, &Vec::from_iter(email.readings()))?);
    }
    for ids in lists {
        live = live.filter(workspaces::workspace_id.eq_any(ids.clone()));
        deleted = deleted.filter(events::workspace_id.eq_any(ids));
    }
    let live = live.select(Workspace::as_select()).load(conn)?;
    let mut found = Vec::from_iter(live.into_iter().map(|workspace| (workspace, None)));
    // If the first events have been pruned, the oldest one that is left stands in for the creation.
    let first_time =
        "(SELECT min(create_time) FROM events f WHERE f.workspace_id = events.workspace_id)";
    let columns = (
        events::workspace_id,
        sql::<Nullable<Jsonb>>("before"),
        sql::<Timestamptz>(first_time),
        events::create_time,
    );
    for (id, fields, create_time, delete_time) in
        deleted.select(columns).load::<(WorkspaceId, Option<Value>, Time, Time)>(conn)?
    {
        let Some(Value::Object(mut fields)) = fields else { continue };
        let rest = [("id", json!(id)), ("version", json!(0)), ("create_time", json!(create_time))];
        fields.extend(rest.map(|(name, value)| (name.to_owned(), value)));
        found.push((
            serde_json::from_value(fields.into()).map_err(Error::internal)?,
            Some(delete_time),
        ));
    }
    found.sort_by_key(|(workspace, _)| workspace.id);
    Ok(page.page_of(found))
}

/// Applies the filters on the workspace's own fields.
fn live<'a>(
    filter: &'a WorkspaceFilter,
    page: &PageRequest<WorkspaceId>,
) -> workspaces::BoxedQuery<'a, diesel::pg::Pg> {
    let mut query = workspaces::table.filter(workspaces::owner_user_id.is_not_null()).into_boxed();
    if let Some(after) = page.after {
        query = query.filter(workspaces::workspace_id.gt(after));
    }
    if let Some(plan) = filter.plan {
        query = query.filter(workspaces::plan.eq(plan));
    }
    if let Some(text) = &filter.query {
        query = query.filter(contains_plainly("name", &[text.as_str()]));
    }
    query.order(workspaces::workspace_id).limit(page.row_limit())
}

/// The same for the events of deletions, which hold a workspace's last fields.
fn deletions<'a>(
    filter: &'a WorkspaceFilter,
    page: &PageRequest<WorkspaceId>,
) -> events::BoxedQuery<'a, diesel::pg::Pg> {
    // The kind is a literal, so that a cached plan can use the partial index.
    let mut query = events::table.filter(sql::<Bool>("kind = 'workspace_deleted'")).into_boxed();
    if let Some(after) = page.after {
        query = query.filter(events::workspace_id.gt(after));
    }
    if let Some(plan) = filter.plan {
        query = query.filter(sql::<Text>("before ->> 'plan'").eq(plan));
    }
    if let Some(text) = &filter.query {
        query = query.filter(contains_plainly("(before ->> 'name')", &[text.as_str()]));
    }
    query.order(events::workspace_id).limit(page.row_limit())
}
