//! The last step of `migrate`: runs the job that gives search keys to the shortcuts that lack them.

use std::{thread, time::Duration};

use diesel::{PgConnection, connection::SimpleConnection};
use indicatif::{ProgressBar, ProgressStyle};

use super::settings::{self, WALK_INDEXES};
use crate::repo::{Result, search_keys};

const BUSY_PAUSE: Duration = Duration::from_millis(50);

/// Returns how many shortcuts got keys. Those that are queued later are left to the replicas.
pub(super) fn store_search_keys(conn: &mut PgConnection) -> Result<usize> {
    let backlog = in_transaction(conn, search_keys::backlog)?;
    let Some(until) = backlog.newest_entry else {
        return Ok(0);
    };
    let bar = ProgressBar::new(backlog.shortcuts.unsigned_abs());
    let style =
        ProgressStyle::with_template("search keys {wide_bar} {human_pos}/{human_len}, {eta} left");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    if bar.is_hidden() && backlog.shortcuts > 0 {
        tracing::info!(shortcuts = backlog.shortcuts, "computing search keys");
    }
    let (mut after, mut total) = (None, 0);
    loop {
        let step = |conn: &mut PgConnection| match search_keys::next_workspace(
            conn,
            after,
            Some(until),
        )? {
            Some(id) => Ok(Some((id, search_keys::catch_up(conn, id)?))),
            None => Ok(None),
        };
        after = match in_transaction(conn, step)? {
            Some((id, Some(stored))) => {
                total += stored;
                bar.inc(stored as u64);
                Some(id)
            }
            Some((id, None)) => {
                thread::sleep(BUSY_PAUSE);
                Some(id)
            }
            None if after.is_some() => None,
            None => break,
        };
    }
    bar.finish_and_clear();
    Ok(total)
}

fn in_transaction<T>(
    conn: &mut PgConnection,
    work: impl FnOnce(&mut PgConnection) -> Result<T>,
) -> Result<T> {
    conn.build_transaction().read_committed().run(|conn| {
        settings::for_command(conn)?;
        conn.batch_execute(WALK_INDEXES)?;
        work(conn)
    })
}
