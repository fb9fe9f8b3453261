//! Reads rows one at a time, so that memory does not depend on how many a query returns. Diesel's own
//! `load` holds them all, twice over.

use diesel::{
    PgConnection, Selectable,
    connection::LoadConnection,
    deserialize::FromSqlRow,
    expression::QueryMetadata,
    pg::{Pg, PgRowByRowLoadingMode},
    query_builder::{Query, QueryFragment, QueryId},
    row::{Field, Row},
};

use super::{Error, Result};
use crate::domain::{Page, PageRequest};

/// A query whose rows are `T`s.
pub(super) trait Rows<T>: Sized {
    /// Passes each row to `take`, with its size in bytes, until that returns false. Returns whether rows
    /// were left.
    fn read_while(
        self,
        conn: &mut PgConnection,
        take: impl FnMut(T, usize) -> bool,
    ) -> Result<bool>;

    fn for_each(self, conn: &mut PgConnection, mut take: impl FnMut(T)) -> Result<()> {
        let take_all = |row, _| {
            take(row);
            true
        };
        self.read_while(conn, take_all).map(drop)
    }

    /// For rows that are small, and no more than a job needs anyway, such as the ids of those to delete.
    fn read_all(self, conn: &mut PgConnection) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.for_each(conn, |row| all.push(row)).and(Ok(all))
    }

    /// Reads rows until the page has its size, or has passed its bytes.
    fn read_page<P>(self, conn: &mut PgConnection, page: &PageRequest<P>) -> Result<Page<T>> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        let has_more = self.read_while(conn, |row, size| {
            items.push(row);
            bytes += size;
            items.len() < page.size && bytes <= page.max_bytes
        })?;
        Ok(Page { items, has_more })
    }
}

impl<Q, T> Rows<T> for Q
where
    Q: Query + QueryFragment<Pg> + QueryId,
    Pg: QueryMetadata<Q::SqlType>,
    T: FromSqlRow<Q::SqlType, Pg>,
{
    fn read_while(
        self,
        conn: &mut PgConnection,
        mut take: impl FnMut(T, usize) -> bool,
    ) -> Result<bool> {
        let (mut is_wanted, mut has_more) = (true, false);
        // The remaining rows are read too, because an error can follow any of them.
        for row in LoadConnection::<PgRowByRowLoadingMode>::load(conn, self)? {
            let row = row?;
            if is_wanted {
                let size = |index| Some(row.get(index)?.value()?.as_bytes().len());
                let bytes = (0..row.field_count()).filter_map(size).sum();
                is_wanted = take(T::build_from_row(&row).map_err(Error::internal)?, bytes);
            } else {
                has_more = true;
            }
        }
        Ok(has_more)
    }
}

/// What to select for `Rows<T>`, which cannot take Diesel's `as_select`.
pub(super) fn columns_of<T: Selectable<Pg>>() -> T::SelectExpression {
    T::construct_selection()
}

/// Splits items into runs of about a megabyte, each for one statement.
pub(super) fn in_runs<T>(items: &[T], bytes: impl Fn(&T) -> usize) -> impl Iterator<Item = &[T]> {
    let mut total = 0;
    items.split_inclusive(move |item| {
        total += bytes(item);
        let is_full = total > 1 << 20;
        total = if is_full { 0 } else { total };
        is_full
    })
}
