//! Copies one workspace's rows from a restored backup into the live database.
//!
//! The backup is only read, and may have the schema of any earlier release. Migrations only add
//! tables and columns, so we copy the columns that the backup has, and the rest take their defaults.
//! The rows travel as JSON, in small batches. The SQL is raw because the columns vary.

use diesel::{
    connection::SimpleConnection,
    prelude::*,
    sql_types::{BigInt, Nullable, Text, Timestamptz, Uuid},
};
use secrecy::SecretString;

use super::{
    Connector, Error, WorkspaceDb, feed, migrations,
    postgres::{Prepared, settings},
    schema::workspaces,
};
use crate::{
    domain::{Time, WorkspaceId, WorkspaceName},
    policy::{Grant, Write},
};

/// The tables to copy, in an order that their foreign keys allow.
const COPIED_TABLES: [&str; 9] = [
    "workspaces",
    "members",
    "shortcuts",
    "deleted_shortcuts",
    "allowed_addresses",
    "oauth_apps",
    "opens",
    "past_emails",
    "events",
];
/// An event can take tens of kilobytes, and a batch is in memory several times over.
pub(crate) const BATCH_ROWS: usize = 250;

#[derive(Debug, thiserror::Error)]
pub(crate) enum BackupError {
    #[error("cannot read the backup: {}", .0.for_operator())]
    Unreadable(Error),
    #[error("cannot use the live database: {}", .0.for_operator())]
    Live(#[from] Error),
    #[error("the backup has no lora-access tables; restore the dump into it first")]
    Empty,
    #[error("the backup is from a later release; use that release's restore-workspace")]
    TooNew,
    #[error("the backup has no such workspace, or it was deleted before the backup was taken")]
    WorkspaceMissing,
}

type Result<T> = std::result::Result<T, BackupError>;

pub(crate) fn unreadable(error: impl Into<Error>) -> BackupError {
    BackupError::Unreadable(error.into())
}

/// What an operator may be told about the workspace in the backup. It counts nothing Private.
#[derive(Debug, Queryable)]
pub(crate) struct Summary {
    pub(crate) name: WorkspaceName,
    /// The workspace's own id, unless it is itself a restored copy.
    pub(crate) original: WorkspaceId,
    pub(crate) members: i64,
    pub(crate) shared_shortcuts: i64,
    /// The time of the newest event in the audit log, unless all have been pruned.
    pub(crate) last_change: Option<Time>,
    /// The time of the newest event of all, which may be about a Private shortcut. Do not show it.
    pub(crate) last_event: Time,
}

/// One workspace in a backup, read from one snapshot.
pub(crate) struct Backup {
    conn: PgConnection,
    workspace_id: WorkspaceId,
    pub(crate) summary: Summary,
}

impl Backup {
    pub(crate) fn open(url: SecretString, workspace_id: WorkspaceId) -> Result<Self> {
        let mut conn = Connector::connect_to_inspect(url).map_err(unreadable)?;
        conn.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
            .map_err(unreadable)?;
        settings::for_command(&mut conn).map_err(unreadable)?;
        let applied = migrations::applied_versions(&mut conn).map_err(unreadable)?;
        if applied.is_empty() {
            return Err(BackupError::Empty);
        }
        // It could have tables that we would leave behind.
        if !applied.is_subset(&migrations::known_versions()?) {
            return Err(BackupError::TooNew);
        }
        // `to_jsonb` lets us ask for a column that older schemas lack.
        let statement = Prepared::<(Text, Uuid, BigInt, BigInt, Nullable<Timestamptz>, Timestamptz)>::new(
            "SELECT name, coalesce((to_jsonb(w) ->> 'restored_from')::uuid, workspace_id),
                (SELECT count(*) FROM members WHERE workspace_id = $1),
                (SELECT count(*) FROM shortcuts WHERE workspace_id = $1 AND visibility <> 'private'),
                (SELECT max(create_time) FROM events WHERE workspace_id = $1 AND audited),
                coalesce((SELECT max(create_time) FROM events WHERE workspace_id = $1), 'epoch')
             FROM workspaces w WHERE workspace_id = $1 AND delete_time IS NULL",
        );
        let summary = statement.bind::<Uuid>(workspace_id).get_result(&mut conn).optional();
        let summary = summary.map_err(unreadable)?.ok_or(BackupError::WorkspaceMissing)?;
        Ok(Self { conn, workspace_id, summary })
    }

    pub(crate) fn db(&mut self) -> WorkspaceDb<'_> {
        WorkspaceDb::new(&mut self.conn, self.workspace_id)
    }

    /// Copies the workspace under the id that `live` has. It writes no new event, and no search keys.
    pub(crate) fn copy_to(&mut self, live: &mut WorkspaceDb, grant: Grant) -> Result<()> {
        for table in COPIED_TABLES {
            tracing::info!(table, "copying");
            self.copy_table(table, live, grant)?;
        }
        let name_original = diesel::update(workspaces::table.find(live.workspace_id))
            .set(workspaces::restored_from.eq(self.summary.original));
        live.write(grant, Write::CreateWorkspace, name_original)?;
        Ok(())
    }

    fn copy_table(&mut self, table: &str, live: &mut WorkspaceDb, grant: Grant) -> Result<()> {
        let columns = columns_of(&mut self.conn, table).map_err(unreadable)?;
        if columns.is_empty() {
            return Ok(());
        }
        let (old_id, new_id) = (self.workspace_id, live.workspace_id);
        let list = |item: &dyn Fn(&str, &str) -> String| {
            Vec::from_iter(columns.iter().map(|(name, sql_type)| item(name, sql_type))).join(", ")
        };
        let values = list(&|name, _| format!("{} AS {name}", copied_value(name, new_id)));
        let insert = format!(
            "INSERT INTO {table} ({}) SELECT * FROM json_to_recordset($1::json) copied ({})",
            list(&|name, _| name.to_owned()),
            list(&|name, sql_type| format!("{name} {sql_type}")),
        );
        let declare = format!(
            "DECLARE source NO SCROLL CURSOR FOR SELECT row_to_json(copied)::text
             FROM (SELECT {values} FROM {table} WHERE workspace_id = '{old_id}') copied"
        );
        self.conn.batch_execute(&declare).map_err(unreadable)?;
        let fetch = format!("FETCH {BATCH_ROWS} FROM source");
        loop {
            let rows: Vec<String> =
                Prepared::<Text>::new(&fetch).load(&mut self.conn).map_err(unreadable)?;
            if rows.is_empty() {
                return self.conn.batch_execute("CLOSE source").map_err(unreadable);
            }
            let batch = format!("[{}]", rows.join(","));
            let statement = Prepared::<()>::new(&insert).bind::<Text>(batch);
            live.write(grant, Write::CreateWorkspace, statement)?;
        }
    }
}

/// Readies the live database's transaction, which waits while the backup is read.
pub(crate) fn prepare_live(conn: &mut PgConnection) -> super::Result<()> {
    Ok(settings::for_command(conn)?)
}

/// The quoted name and the type of each column. A table that does not exist has none.
fn columns_of(conn: &mut PgConnection, table: &str) -> QueryResult<Vec<(String, String)>> {
    let statement = Prepared::<(Text, Text)>::new(
        "SELECT quote_ident(attname), format_type(atttypid, atttypmod) FROM pg_attribute
         WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
    );
    statement.bind::<Text>(table).load(conn)
}

/// The SQL for a column's value in the copy.
fn copied_value(column: &str, new_id: WorkspaceId) -> String {
    match column {
        "workspace_id" => format!("'{new_id}'::uuid"),
        // Consumers of the feed have seen these events under the old id already.
        "feed_position" => feed::NEVER_PUBLISHED.to_string(),
        // The ids of another database's transactions would mislead the read barrier.
        "transaction_id" => "NULL::xid8".to_owned(),
        "subject_id" => format!(
            "CASE WHEN starts_with(kind, 'workspace_')
                OR kind IN ('plan_changed', 'ownership_transferred', 'security_settings_updated')
             THEN '{new_id}' ELSE subject_id END"
        ),
        _ => column.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::repo::postgres::sharding::TABLES;

    #[test]
    fn a_new_table_is_not_forgotten() {
        let left_out: Vec<_> =
            TABLES.into_iter().filter(|it| !COPIED_TABLES.contains(it)).collect();
        assert_eq!(
            left_out,
            [
                "invitations",
                "feed_bounds",
                "requests",
                "shortcut_keys",
                "unkeyed_shortcuts",
                "erased_users"
            ]
        );
    }
}
