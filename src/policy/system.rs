//! The rules for calls with no person behind them. They need only a key with the right scope.

use super::{Facts, Membership};
use crate::domain::{MemberStatus, Plan, Role, Visibility};

/// What an erasure does to a workspace of which the person is a member.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parting {
    EndMembership,
    DeleteWorkspace,
}

/// Why a workspace keeps a person from being erased.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Obstacle {
    OwnershipTransferRequired,
    SoleMember,
}

pub(crate) fn parting(
    role: Role,
    is_alone: bool,
    delete_sole_workspaces: bool,
) -> Result<Parting, Obstacle> {
    match (role, is_alone) {
        (Role::Member | Role::Admin, _) => Ok(Parting::EndMembership),
        (Role::Owner, false) => Err(Obstacle::OwnershipTransferRequired),
        (Role::Owner, true) if delete_sole_workspaces => Ok(Parting::DeleteWorkspace),
        (Role::Owner, true) => Err(Obstacle::SoleMember),
    }
}

/// True if this change of plan makes the person who pays for it an Admin.
pub(crate) fn is_upgrade(from: Plan, to: Plan) -> bool {
    from == Plan::Free && to != Plan::Free
}

/// Returns the stored role that a member has after upgrading, or `None` if they are suspended.
pub(crate) fn upgraders_role(membership: Membership) -> Option<Role> {
    (membership.status == MemberStatus::Active).then_some(membership.role.max(Role::Admin))
}

/// What a workspace knows of somebody whom a provisioning service names.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Standing {
    Stranger,
    Member(Membership),
    /// They left of their own accord, in this role.
    Left(Role),
    /// They were removed or erased, or the history no longer says how they went.
    Removed,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unprovisionable {
    Owner,
    Removed,
}

/// Returns the membership that the person has once `wanted` is provisioned. It never undoes an Admin's
/// decision, not even for somebody who leaves to be rid of a demotion.
pub(crate) fn provisioned(
    standing: Standing,
    wanted: Membership,
) -> Result<Membership, Unprovisionable> {
    match standing {
        Standing::Stranger => Ok(wanted),
        Standing::Left(role) => Ok(Membership { role: role.min(wanted.role), ..wanted }),
        Standing::Removed => Err(Unprovisionable::Removed),
        Standing::Member(member) => match (member.role, wanted.status) {
            (_, MemberStatus::Active) => Ok(member),
            (Role::Owner, MemberStatus::Suspended) => Err(Unprovisionable::Owner),
            (Role::Member | Role::Admin, status) => Ok(Membership { status, ..member }),
        },
    }
}

/// The facts as support may know them. Every Private shortcut is missing, even the person's own.
pub(crate) fn as_seen_by_support(facts: Facts) -> Facts {
    Facts { shortcut: facts.shortcut.filter(|it| it.visibility != Visibility::Private), ..facts }
}
