//! The text of the statement that loads facts: one query, in three forms.
//!
//! Its parameters are the workspace, the actor, a shortcut id, a slug, a target member, an app and
//! an address: single values in [`Form::One`], and arrays otherwise.

use std::{collections::HashMap, sync::LazyLock};

use parking_lot::Mutex;

use crate::{
    domain::Shortcut,
    repo::{
        postgres::{ON_PRIMARY, ROW_ON_PRIMARY},
        types::Columns,
    },
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Form {
    One,
    Batch,
    /// Citus refuses the `LATERAL` of [`Form::Batch`].
    ShardedBatch,
}

/// The optional parameters that are in use. A table that no key needs is left out, since opening
/// it costs more than probing it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct Parts {
    pub(super) id: bool,
    pub(super) slug: bool,
    pub(super) target: bool,
    pub(super) app: bool,
    pub(super) address: bool,
    /// No parameter: also fetch what the cache needs.
    pub(super) to_keep: bool,
    /// No parameter: also fetch all of the shortcut that `id` names.
    pub(super) whole: bool,
}

impl Parts {
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            id: self.id || other.id,
            slug: self.slug || other.slug,
            target: self.target || other.target,
            app: self.app || other.app,
            address: self.address || other.address,
            to_keep: self.to_keep || other.to_keep,
            whole: self.whole || other.whole,
        }
    }
}

pub(super) fn statement(form: Form, parts: Parts) -> &'static str {
    // A few hundred texts at most, each needed for the life of the process.
    static WRITTEN: LazyLock<Mutex<HashMap<(Form, Parts), &str>>> = LazyLock::new(Mutex::default);
    WRITTEN.lock().entry((form, parts)).or_insert_with(|| write(form, parts).leak())
}

fn write(form: Form, parts: Parts) -> String {
    const KEYS: &str =
        "WITH ORDINALITY k (workspace_id, user_id, id, slug, target, app_id, address, n)";
    let [workspace, user, id, slug, target, app, address] = match form {
        Form::One => ["$1", "$2", "$3", "$4", "$5", "$6", "$7"],
        Form::Batch | Form::ShardedBatch => {
            ["k.workspace_id", "k.user_id", "k.id", "k.slug", "k.target", "k.app_id", "k.address"]
        }
    };
    // Citus skips a shard only if every table of the query rules it out by a constant.
    let same_workspace = |table: &str| match form {
        Form::One | Form::Batch => format!("{table}.workspace_id = {workspace}"),
        Form::ShardedBatch => {
            format!("{table}.workspace_id = w.workspace_id AND {table}.workspace_id = ANY ($1)")
        }
    };
    let when =
        |used: bool, sql: String, otherwise: &str| if used { sql } else { otherwise.to_owned() };

    let address_listed = format!(
        "(SELECT a.first_address <= {address} FROM allowed_addresses a
          WHERE {} AND a.last_address >= {address} ORDER BY a.last_address LIMIT 1) IS TRUE",
        same_workspace("a")
    );
    let app_approved = format!(
        "{app} IS NULL OR (SELECT o.state = 'approved' FROM oauth_apps o WHERE {} AND o.app_id = {app}) IS TRUE",
        same_workspace("o")
    );
    let target_role = format!(
        "CASE WHEN {target} IS NOT NULL THEN (SELECT t.role FROM members t WHERE {} AND t.user_id = {target}) END",
        same_workspace("t")
    );
    let of_shortcut = |column: &str| {
        let by_id = when(parts.id, format!("s.{column}"), "NULL");
        format!("coalesce({by_id}, {})", when(parts.slug, format!("r.{column}"), "NULL"))
    };
    let to_keep = format!(
        "w.ip_restricted, {}, (SELECT int8send(e.sequence) || uuid_send(e.id) FROM events e
         WHERE {} ORDER BY e.sequence DESC LIMIT 1)",
        of_shortcut("owner_user_id"),
        same_workspace("e")
    );
    let mut columns = [
        "w.plan, w.edit_restricted, w.delete_restricted, w.two_factor_required".to_owned(),
        format!("NOT w.ip_restricted OR {}", when(parts.address, address_listed, "false")),
        when(parts.app, app_approved, "true"),
        "m.role, m.status".to_owned(),
        when(parts.target, target_role, "NULL::text"),
        of_shortcut("visibility"),
        format!("({} = {user}) IS TRUE", of_shortcut("owner_user_id")),
        when(parts.slug, "r.id, r.destination".to_owned(), "NULL::uuid, NULL::text"),
        when(parts.to_keep, to_keep, "false, NULL::text, NULL::bytea"),
    ]
    .join(", ");
    if parts.whole {
        columns.extend(Shortcut::LIST.split(", ").map(|column| format!(", s.{column}")));
    }
    let [m_in, s_in, r_in] = ["m", "s", "r"].map(|table| match form {
        Form::Batch => same_workspace(table),
        Form::One | Form::ShardedBatch => format!("{table}.workspace_id = w.workspace_id"),
    });
    let joins = [
        format!("LEFT JOIN members m ON {m_in} AND m.user_id = {user}"),
        when(parts.id, format!("LEFT JOIN shortcuts s ON {s_in} AND s.id = {id}"), ""),
        when(parts.slug, format!("LEFT JOIN shortcuts r ON {r_in} AND r.slug = {slug}"), ""),
    ]
    .join(" ");

    let one = format!(
        "SELECT {columns} FROM workspaces w {joins} WHERE w.workspace_id = {workspace} AND w.delete_time IS NULL"
    );
    match form {
        Form::One => format!("{one} AND {ON_PRIMARY}"),
        // `OFFSET 0` keeps the planner to index probes, where it might hash a whole table. The
        // sub-selects hide the arrays' length, without which it would plan every small batch afresh.
        Form::Batch => format!(
            "SELECT k.n, f.* FROM unnest((SELECT $1), (SELECT $2), (SELECT $3), (SELECT $4), (SELECT $5),
                (SELECT $6), (SELECT $7)) {KEYS}, LATERAL ({one} OFFSET 0) f WHERE {ON_PRIMARY}"
        ),
        Form::ShardedBatch => format!(
            "SELECT k.n, {columns} FROM unnest($1, $2, $3, $4, $5, $6, $7) {KEYS}
             JOIN workspaces w ON w.workspace_id = k.workspace_id {joins}
             WHERE w.workspace_id = ANY ($1) AND w.delete_time IS NULL AND {ROW_ON_PRIMARY}"
        ),
    }
}
