//! Converts a page of results to protobuf messages and a page token.

use crate::domain::{MAX_PAGE_BYTES, Page, Position, TokenCodec};

/// Returns the items and the next page's token. If the items are very large, the page ends early
/// and the token points to the rest.
pub(super) fn wire_page<T, M: From<T> + prost::Message, P: Position>(
    page: Page<T>,
    tokens: &TokenCodec,
    position: impl Fn(&T) -> P,
) -> (Vec<M>, String) {
    let (mut messages, mut bytes, count) =
        (Vec::with_capacity(page.items.len()), 0, page.items.len());
    for item in page.items {
        let is_last = messages.len() + 1 == count;
        let has_more = page.has_more || !is_last;
        let token = (has_more && (is_last || bytes > MAX_PAGE_BYTES))
            .then(|| tokens.encode(&position(&item)));
        let message = M::from(item);
        bytes += message.encoded_len();
        messages.push(message);
        if let Some(token) = token {
            return (messages, token);
        }
    }
    (messages, String::new())
}
