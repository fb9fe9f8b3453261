//! The user ids that have been erased, and the lock that keeps an erasure and a restore apart.
//!
//! An erasure cannot see a copy that is not committed yet. So it is recorded only while no restore runs,
//! and then looks for the person once more. Either it sees the copy, or the restore sees the record.

use diesel::{
    prelude::*,
    sql_types::{Bool, Text, Uuid},
};

use super::{Result, postgres::Prepared, rows::Rows, schema::erased_users};
use crate::domain::{Time, UserId, WorkspaceId};

/// The key of the advisory lock is "lorc" in ASCII.
const LOCK_KEY: &str = "x'6c6f7263'::bigint";

/// Returns false, and records nothing, while a restore is running.
pub(crate) fn record(conn: &mut PgConnection, key: WorkspaceId, user_id: &UserId) -> Result<bool> {
    let try_lock = format!("SELECT pg_try_advisory_xact_lock_shared({LOCK_KEY})");
    if !Prepared::<Bool>::new(&try_lock).get_result::<bool>(conn)? {
        return Ok(false);
    }
    let statement = Prepared::<()>::new(
        "INSERT INTO erased_users VALUES ($1, $2, now())
         ON CONFLICT (workspace_id) DO UPDATE SET erase_time = excluded.erase_time",
    );
    statement.bind::<Uuid>(key).bind::<Text>(user_id).execute(conn)?;
    Ok(true)
}

/// Keeps erasures from finishing, and other restores from starting, until the transaction ends.
pub(crate) fn lock_for_restore(
    conn: &mut PgConnection,
    before_waiting: impl FnOnce(),
) -> Result<()> {
    let try_lock = format!("SELECT pg_try_advisory_xact_lock({LOCK_KEY})");
    if !Prepared::<Bool>::new(&try_lock).get_result::<bool>(conn)? {
        before_waiting();
        Prepared::<()>::new(&format!("SELECT pg_advisory_xact_lock({LOCK_KEY})")).execute(conn)?;
    }
    Ok(())
}

pub(crate) fn since(conn: &mut PgConnection, time: Time) -> Result<Vec<UserId>> {
    let recent = erased_users::table.filter(erased_users::erase_time.ge(time));
    recent.select(erased_users::user_id).read_all(conn)
}
