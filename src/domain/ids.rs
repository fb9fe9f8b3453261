//! Server-made identifiers.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Invalid;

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
    pub(crate) fn generate() -> Self {
        Self(Uuid::new_v4())
    }
}

impl ShortcutId {
    /// Random, since a time-ordered id could hint at the Private rows imported beside it.
    pub(crate) fn generate() -> Self {
        Self(Uuid::new_v4())
    }
}

impl InvitationId {
    /// Time-ordered, so that paging by id lists the oldest first.
    pub(crate) fn generate() -> Self {
        Self(Uuid::now_v7())
    }
}
