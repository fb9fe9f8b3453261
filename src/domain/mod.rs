//! Values that are validated once, when they enter the service, and can be trusted from then on.
//! This module depends on no other.

mod analytics;
mod destination;
mod email;
mod entities;
mod enums;
mod event;
mod filters;
mod ids;
mod matching;
mod network;
mod page;
mod question;
mod search;
mod slug;
mod spelling;
mod text;
mod token;

pub(crate) use analytics::*;
pub(crate) use destination::*;
pub(crate) use email::*;
pub(crate) use entities::*;
pub(crate) use enums::*;
pub(crate) use event::*;
pub(crate) use filters::*;
pub(crate) use ids::*;
pub(crate) use matching::*;
pub(crate) use network::*;
pub(crate) use page::*;
pub(crate) use question::*;
pub(crate) use search::*;
pub(crate) use slug::*;
pub(crate) use spelling::*;
pub(crate) use text::*;
pub(crate) use token::*;

pub(crate) type Time = chrono::DateTime<chrono::Utc>;

/// Why a value is invalid. The text is worded to follow the field's name, as in "slug" + "must not
/// be empty".
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Invalid(String);

impl Invalid {
    pub(crate) fn new(cause: impl Into<String>) -> Self {
        Self(cause.into())
    }

    fn character(character: char) -> Self {
        let code = u32::from(character);
        Self(format!("must not contain {character:?} (U+{code:04X})"))
    }
}
