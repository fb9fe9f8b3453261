//! Turns a stream of pages into a stream of their items.

use std::future::ready;

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use tokio::task::yield_now;

use super::Result;

/// The stream is pending once after each page, which lets the server send that page before it asks
/// for the next. If the next query started at once, a client that stopped reading would leave it
/// half done, holding a place in the pool and rows that no budget counts.
pub(super) fn flatten_pages<T>(
    pages: impl Stream<Item = Result<Vec<T>>>,
) -> impl Stream<Item = Result<T>> {
    let pause = || stream::once(yield_now()).filter_map(|()| ready(None));
    pages.map_ok(move |page| stream::iter(page).map(Ok).chain(pause())).try_flatten()
}
