//! Keyset paging, and the opaque tokens that carry a position.
//!
//! A token's checksum binds it to one query and catches damage. It is no signature and needs to be
//! none: a position only narrows a query whose permission filter applies regardless.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use chrono::Datelike;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{AppId, Event, Invalid, InvitationId, ShortcutId, Slug, Time, UserId, WorkspaceId};

const DEFAULT_PAGE_SIZE: usize = 100;
const MAX_PAGE_SIZE: usize = 1_000;
/// A page ends early once it passes this, which is below the 4 MiB that gRPC clients accept by default.
pub(crate) const MAX_PAGE_BYTES: usize = 3 << 20;
/// The same for a page of a stream or a long job, of which hundreds may be in memory at once.
const MAX_STREAMED_BYTES: usize = 256 << 10;
const FIRST_STREAMED_SIZE: usize = 32;
const CHECKSUM_BYTES: usize = 12;

/// A sort key that can travel in a token. It is parsed again on its way back in.
pub(crate) trait Position: Sized {
    fn to_text(&self) -> String;
    fn from_text(text: &str) -> Option<Self>;
}

macro_rules! position {
    ($($name:ty: $to_text:expr, $from_text:expr;)*) => {$(
        impl Position for $name {
            fn to_text(&self) -> String {
                let to_text: fn(&Self) -> String = $to_text;
                to_text(self)
            }

            fn from_text(text: &str) -> Option<Self> {
                let from_text: fn(&str) -> Option<Self> = $from_text;
                from_text(text)
            }
        }
    )*};
}

position! {
    Slug: |slug| slug.as_str().to_owned(), |text| Slug::parse(text).ok();
    UserId: |id| id.as_str().to_owned(), |text| UserId::parse(text).ok();
    AppId: |id| id.as_str().to_owned(), |text| AppId::parse(text).ok();
    WorkspaceId: WorkspaceId::to_string, |text| WorkspaceId::parse(text).ok();
    InvitationId: InvitationId::to_string, |text| InvitationId::parse(text).ok();
    i64: i64::to_string, |text| text.parse().ok().filter(|number| (0..i64::MAX).contains(number));
    Time: |time| time.timestamp_micros().to_string(),
        |text| Time::from_timestamp_micros(text.parse().ok()?).filter(|time| time.year() > 0);
}

/// A position in a list that has several orders: a name that is unique in the list, such as a slug,
/// and the time if the list is sorted by one.
#[derive(Debug, Clone)]
pub(crate) struct SortKey {
    pub(crate) time: Option<Time>,
    pub(crate) name: String,
}

impl SortKey {
    pub(crate) fn by_name(name: impl Into<String>) -> Self {
        Self { time: None, name: name.into() }
    }
}

impl Position for SortKey {
    fn to_text(&self) -> String {
        format!("{} {}", self.time.map(|time| time.to_text()).unwrap_or_default(), self.name)
    }

    fn from_text(text: &str) -> Option<Self> {
        let (time, name) = text.split_once(' ').filter(|_| !text.contains('\0'))?;
        let time = if time.is_empty() { None } else { Some(Time::from_text(time)?) };
        Some(Self { time, name: name.to_owned() })
    }
}

impl Position for (Time, ShortcutId) {
    fn to_text(&self) -> String {
        format!("{} {}", self.0.to_text(), self.1)
    }

    fn from_text(text: &str) -> Option<Self> {
        let (time, id) = text.split_once(' ')?;
        Time::from_text(time).zip(ShortcutId::parse(id).ok())
    }
}

/// A place in the feed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Cursor {
    pub(crate) position: i64,
    /// The event at that position, since a failover or a restore can give it to another. A cursor
    /// may also consist of the position alone.
    pub(crate) event_id: Option<Uuid>,
}

impl Cursor {
    pub(crate) fn at(position: i64, event: &Event) -> Self {
        Self { position, event_id: Some(event.id) }
    }
}

impl Position for Cursor {
    fn to_text(&self) -> String {
        match self.event_id {
            Some(id) => format!("{}:{}", self.position, id.simple()),
            None => self.position.to_text(),
        }
    }

    fn from_text(text: &str) -> Option<Self> {
        let (position, event_id) = match text.split_once(':') {
            Some((position, id)) => (position, Some(id.parse().ok()?)),
            None => (text, None),
        };
        Some(Self { position: i64::from_text(position)?, event_id })
    }
}

/// Writes and reads the tokens of one query.
#[derive(Debug, Clone)]
pub(crate) struct TokenCodec(Sha256);

impl TokenCodec {
    /// `query` is whatever must stay the same from one page to the next.
    pub(crate) fn new(query: &[u8]) -> Self {
        Self(Sha256::new_with_prefix(Sha256::digest(query)))
    }

    fn checksum(&self, position: &[u8]) -> impl Iterator<Item = u8> {
        self.0.clone().chain_update(position).finalize().into_iter().take(CHECKSUM_BYTES)
    }

    pub(crate) fn encode(&self, position: &impl Position) -> String {
        let text = position.to_text();
        URL_SAFE_NO_PAD
            .encode(self.checksum(text.as_bytes()).chain(text.bytes()).collect::<Vec<u8>>())
    }

    /// An empty token is the start.
    pub(crate) fn decode<P: Position>(&self, token: &str) -> Result<Option<P>, Invalid> {
        Self::decode_if(token, |checksum, position| {
            self.checksum(position).eq(checksum.iter().copied())
        })
    }

    /// Reads a token that travelled inside another. The outer one's checksum has bound it to its query.
    pub(crate) fn decode_nested<P: Position>(token: &str) -> Result<Option<P>, Invalid> {
        Self::decode_if(token, |_, _| true)
    }

    fn decode_if<P: Position>(
        token: &str,
        is_intact: impl Fn(&[u8], &[u8]) -> bool,
    ) -> Result<Option<P>, Invalid> {
        if token.is_empty() {
            return Ok(None);
        }
        let decode = || {
            let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
            let (checksum, position) = bytes.split_at_checked(CHECKSUM_BYTES)?;
            is_intact(checksum, position).then(|| P::from_text(str::from_utf8(position).ok()?))?
        };
        decode()
            .map(Some)
            .ok_or_else(|| Invalid::new("is damaged, or belongs to a call with other fields"))
    }
}

pub(crate) fn parse_page_size(size: i32) -> Result<usize, Invalid> {
    match usize::try_from(size) {
        Ok(0) => Ok(DEFAULT_PAGE_SIZE),
        Ok(size) => Ok(size.min(MAX_PAGE_SIZE)),
        Err(_) => Err(Invalid::new("must not be negative")),
    }
}

/// Asks for up to `size` items that sort after `after`. The page ends early once it passes `max_bytes`.
#[derive(Debug, Clone)]
pub(crate) struct PageRequest<P> {
    pub(crate) size: usize,
    pub(crate) max_bytes: usize,
    pub(crate) after: Option<P>,
}

impl<P> PageRequest<P> {
    pub(crate) fn new(size: usize, after: Option<P>) -> Self {
        Self { size, max_bytes: MAX_PAGE_BYTES, after }
    }

    pub(crate) fn first(size: usize) -> Self {
        Self::new(size, None)
    }

    /// The first page of a stream or a long job.
    pub(crate) fn streamed() -> Self {
        Self { size: FIRST_STREAMED_SIZE, max_bytes: MAX_STREAMED_BYTES, after: None }
    }

    /// Sizes the next such page by how many items the last one held. The database sends all the rows
    /// that we ask for, also those that do not fit.
    pub(crate) fn fit_to(&mut self, last_length: usize) {
        self.size = (2 * last_length).clamp(FIRST_STREAMED_SIZE / 4, MAX_PAGE_SIZE);
    }

    /// Moves on to the page that follows `page`. Returns whether there is one.
    pub(crate) fn advance<T>(&mut self, page: &Page<T>, position: impl Fn(&T) -> P) -> bool {
        self.fit_to(page.items.len());
        self.after = page.items.last().map(position);
        page.has_more
    }

    /// A page of the same size in another list.
    pub(crate) fn after<Q>(&self, after: Option<Q>) -> PageRequest<Q> {
        PageRequest { size: self.size, max_bytes: self.max_bytes, after }
    }

    /// The same request, for a list that is sorted by name.
    pub(crate) fn by_name(&self) -> PageRequest<SortKey>
    where
        P: Clone + Into<String>,
    {
        self.after(self.after.clone().map(SortKey::by_name))
    }

    /// One row more than the page holds shows whether another follows.
    pub(crate) fn row_limit(&self) -> i64 {
        i64::try_from(self.size + 1).unwrap_or(i64::MAX)
    }

    pub(crate) fn page_of<T>(&self, mut items: Vec<T>) -> Page<T> {
        let has_more = items.len() > self.size;
        items.truncate(self.size);
        Page { items, has_more }
    }
}

#[derive(Debug)]
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    pub(crate) has_more: bool,
}

impl<T> Page<T> {
    pub(crate) fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), has_more: self.has_more }
    }
}
