//! The identifiers that the server generates.

use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use uuid::{ContextV7, Timestamp, Uuid};

use super::{Invalid, Time};

macro_rules! uuid_id {
    ($($name:ident),*) => {$(
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub(crate) struct $name(pub(crate) Uuid);

        impl $name {
            pub(crate) fn parse(input: &str) -> Result<Self, Invalid> {
                parse_uuid(input).map(Self)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(formatter)
            }
        }
    )*};
}

uuid_id!(WorkspaceId, ShortcutId, InvitationId);

fn parse_uuid(input: &str) -> Result<Uuid, Invalid> {
    if input.is_empty() {
        return Err(Invalid::new("must not be empty"));
    }
    Uuid::try_parse(input).map_err(|_| Invalid::new("must be a UUID"))
}

impl WorkspaceId {
    /// Derives an id from a hash of the text, so every replica gets the same id for the same text.
    pub(crate) fn derived_from(text: &str) -> Self {
        let digest: [u8; 32] = Sha256::digest(text).into();
        Self(
            uuid::Builder::from_random_bytes(digest.first_chunk().copied().unwrap_or_default())
                .into_uuid(),
        )
    }

    pub(crate) fn generate() -> Self {
        Self(Uuid::new_v4())
    }
}

impl ShortcutId {
    /// The id is random, because a time-ordered one could reveal that Private rows were imported
    /// next to it.
    pub(crate) fn generate() -> Self {
        Self(Uuid::new_v4())
    }
}

impl InvitationId {
    /// The id is time-ordered, so that paging by id lists the oldest invitation first.
    pub(crate) fn generate(time: Time) -> Self {
        static ORDER: Mutex<ContextV7> = Mutex::new(ContextV7::new());
        let (seconds, nanoseconds) =
            (time.timestamp().unsigned_abs(), time.timestamp_subsec_nanos());
        Self(Uuid::new_v7(Timestamp::from_unix(&ORDER, seconds, nanoseconds)))
    }
}
