//! Converts enums to and from their protobuf numbers. An unknown number is an error, never a
//! default.

use crate::{
    domain::{self, Invalid},
    policy::{Denial, Ground, Verdict},
    v1,
};

pub(super) trait WireEnum: Sized {
    /// Returns `None` for the `_UNSPECIFIED` value.
    fn from_wire(number: i32) -> Result<Option<Self>, Invalid>;
    fn to_wire(self) -> i32;
}

/// Converts a number to a protobuf enum, and fails if the enum has no such value.
pub(super) fn known<E: TryFrom<i32>>(number: i32) -> Result<E, Invalid> {
    E::try_from(number).map_err(|_| Invalid::new(format!("has the unknown value {number}")))
}

/// Both matches are exhaustive, so a value that is missing on either side does not compile.
macro_rules! wire_enums {
    ($($(#[$meta:meta])* $name:ident { $($variant:ident),* $(,)? })*) => {$(
        impl WireEnum for domain::$name {
            fn from_wire(number: i32) -> Result<Option<Self>, Invalid> {
                Ok(match known(number)? {
                    v1::$name::Unspecified => None,
                    $(v1::$name::$variant => Some(Self::$variant),)*
                })
            }

            fn to_wire(self) -> i32 {
                match self {
                    $(Self::$variant => v1::$name::$variant.into(),)*
                }
            }
        }
    )*};
}

domain::with_named_enums!(wire_enums);
wire_enums!(ShortcutOrder { Slug, Newest, RecentlyUpdated });

pub(super) fn reason(verdict: Verdict) -> i32 {
    let reason = match verdict {
        Ok(Ground::Role) => v1::Reason::Role,
        Ok(Ground::FreeOverride) => v1::Reason::FreeOverride,
        Ok(Ground::ShortcutOwner) => v1::Reason::ShortcutOwner,
        Ok(Ground::OpenToggle) => v1::Reason::OpenToggle,
        Err(Denial::NotAMember) => v1::Reason::NotAMember,
        Err(Denial::Suspended) => v1::Reason::Suspended,
        Err(Denial::IpNotAllowed) => v1::Reason::IpNotAllowed,
        Err(Denial::TwoFactorRequired) => v1::Reason::TwoFactorRequired,
        Err(Denial::OauthAppNotApproved) => v1::Reason::OauthAppNotApproved,
        Err(Denial::ShortcutNotFound) => v1::Reason::ShortcutNotFound,
        Err(Denial::MemberNotFound) => v1::Reason::MemberNotFound,
        Err(Denial::NotOnPlan) => v1::Reason::NotOnPlan,
        Err(Denial::AdminRequired) => v1::Reason::AdminRequired,
        Err(Denial::OwnerRequired) => v1::Reason::OwnerRequired,
        Err(Denial::ShortcutOwnerRequired) => v1::Reason::ShortcutOwnerRequired,
        Err(Denial::EditRestricted) => v1::Reason::EditRestricted,
        Err(Denial::DeleteRestricted) => v1::Reason::DeleteRestricted,
        Err(Denial::TargetIsOwner) => v1::Reason::TargetIsOwner,
        Err(Denial::TargetIsSelf) => v1::Reason::TargetIsSelf,
        Err(
            Denial::OwnershipTransferRequired
            | Denial::SuccessorsAreSuspended
            | Denial::OwnerIsAlone,
        ) => v1::Reason::OwnershipTransferRequired,
        Err(Denial::PersonRequired) => v1::Reason::PersonRequired,
        Err(Denial::TargetSuspended) => v1::Reason::TargetSuspended,
    };
    reason.into()
}
