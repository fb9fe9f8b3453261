//! The errors that a use case can return.

use crate::{
    domain::{Invalid, WorkspaceId},
    policy::{Denial, Obstacle},
    repo,
};

/// An error names at most this many workspaces, because gRPC clients accept only 8 KiB of trailers.
pub(crate) const MAX_NAMED_WORKSPACES: usize = 20;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Error {
    #[error("{field} {cause}")]
    Invalid { field: String, cause: Invalid },
    #[error("{}", .0.explanation())]
    Denied(Denial),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("{}", describe_obstacles(.0))]
    OwnsWorkspaces(Vec<(WorkspaceId, Obstacle)>),
    #[error(transparent)]
    Database(#[from] repo::Error),
}

impl Error {
    pub(crate) const INTERNAL: Self = Self::Database(repo::Error::INTERNAL);

    pub(crate) fn invalid(field: impl Into<String>, cause: impl Into<String>) -> Self {
        Self::Invalid { field: field.into(), cause: Invalid::new(cause) }
    }
}

fn describe_obstacles(obstacles: &[(WorkspaceId, Obstacle)]) -> String {
    let named: Vec<_> =
        obstacles.iter().take(MAX_NAMED_WORKSPACES).map(|(id, _)| id.to_string()).collect();
    format!(
        "The person owns {} workspace(s): {}. Transfer those that have other members, and set delete_sole_workspaces for the rest.",
        obstacles.len(),
        named.join(", ")
    )
}

/// A database error. `grpc/` may not import `repo`, so it matches on the variants through this alias.
pub(crate) type Fault = repo::Error;

impl From<Denial> for Error {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

/// Why a valid request cannot be carried out in the current state. A [`Denial`], in contrast, means
/// that the policy does not allow it. Callers see a variant's name as the error's reason, and stored
/// outcomes hold it, so no variant may be renamed.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    thiserror::Error,
    strum::IntoStaticStr,
    serde::Serialize,
    serde::Deserialize,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Refusal {
    #[error("This request_id was already used with other content; use a new one.")]
    RequestIdReused,
    #[error("It has changed since that etag was read; read it again and retry.")]
    EtagMismatch,
    #[error("That slug is taken.")]
    SlugTaken,
    #[error("The actor owns as many shortcuts as one person may; delete or transfer some first.")]
    ShortcutLimitReached,
    #[error("That person is already a member of this workspace.")]
    AlreadyAMember,
    #[error("That email already has a pending invitation; resend or revoke it.")]
    InvitationPending,
    #[error("There is no such invitation; if it was resent, use the newest token.")]
    InvitationNotFound,
    #[error("The invitation has expired or was accepted, declined or revoked; ask for a new one.")]
    InvitationNotPending,
    #[error("The invitation was sent to another email address.")]
    InvitationEmailMismatch,
    #[error("The inviter may no longer invite at this role; an Admin can resend the invitation.")]
    InviterNotAllowed,
    #[error("The recipient must be an active member who stays in the workspace.")]
    RecipientNotActive,
    #[error(
        "Release, transfer or delete each of your Private shortcuts first; PrepareLeave lists them."
    )]
    UnsettledPrivateShortcuts,
    #[error("No app with that id was requested or approved.")]
    OauthAppNotFound,
    #[error(
        "These settings would deny this very request; meet them first, or allow your own address."
    )]
    WouldLockOut,
    #[error("There is no such workspace.")]
    WorkspaceNotFound,
    #[error(
        "The feed no longer holds what follows this cursor; read the current state and watch without one."
    )]
    CursorExpired,
    #[error(
        "The database no longer has this cursor's event, as after a failover or a restore; read the current state again."
    )]
    #[strum(serialize = "CURSOR_EXPIRED")]
    HistoryLost,
    #[error("This replica is shutting down; call again.")]
    ShuttingDown,
    #[error("The export was cut off because it was not read in time.")]
    ReaderTooSlow,
}
