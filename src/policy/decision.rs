//! The outcome of a decision, and its wording.

use crate::domain::{Action, MemberStatus, Role};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Decision {
    pub(crate) verdict: Verdict,
    /// This is `None` if the actor is not a member.
    pub(crate) effective_role: Option<Role>,
}

pub(crate) type Verdict = Result<Ground, Denial>;

/// Why an action is allowed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Ground {
    Role,
    FreeOverride,
    ShortcutOwner,
    OpenToggle,
}

/// Why an action is denied. The policy tests for the reasons in this order.
#[derive(
    serde::Serialize,
    serde::Deserialize,
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Denial {
    NotAMember,
    Suspended,
    IpNotAllowed,
    TwoFactorRequired,
    OauthAppNotApproved,
    ShortcutNotFound,
    MemberNotFound,
    NotOnPlan,
    AdminRequired,
    OwnerRequired,
    ShortcutOwnerRequired,
    EditRestricted,
    DeleteRestricted,
    TargetIsOwner,
    TargetIsSelf,
    OwnershipTransferRequired,
    /// This and the next are the same reason, with the remedy for an Owner who has no successor.
    #[strum(serialize = "OWNERSHIP_TRANSFER_REQUIRED")]
    SuccessorsAreSuspended,
    #[strum(serialize = "OWNERSHIP_TRANSFER_REQUIRED")]
    OwnerIsAlone,
    PersonRequired,
    TargetSuspended,
}

impl Decision {
    pub(crate) fn allowed(self) -> bool {
        self.verdict.is_ok()
    }

    pub(crate) fn reason(self) -> &'static str {
        self.verdict.map_or_else(Into::into, Into::into)
    }

    /// Explains the decision in one sentence. For a denial, it says what would allow the action.
    pub(crate) fn explanation(self, action: Action) -> &'static str {
        match self.verdict {
            Ok(Ground::Role) => "The actor's role allows this.",
            Ok(Ground::FreeOverride) => "On the Free plan every member acts as an Admin.",
            Ok(Ground::ShortcutOwner) => "The actor owns this shortcut.",
            Ok(Ground::OpenToggle) => {
                "This workspace lets Members do this to other people's shortcuts."
            }
            Err(Denial::NotOnPlan) if action == Action::ManageBilling => {
                "Billing needs a paid plan."
            }
            Err(denial) => denial.explanation(),
        }
    }
}

impl Denial {
    /// Refines `OwnershipTransferRequired`. `best` is the status of the other members, active if any is.
    pub(crate) fn for_leaving_owner(best: Option<MemberStatus>) -> Self {
        match best {
            Some(MemberStatus::Active) => Self::OwnershipTransferRequired,
            Some(MemberStatus::Suspended) => Self::SuccessorsAreSuspended,
            None => Self::OwnerIsAlone,
        }
    }

    pub(crate) fn explanation(self) -> &'static str {
        match self {
            Self::NotAMember => {
                "The actor is not a member of this workspace until they accept an invitation to it."
            }
            Self::Suspended => "The actor is suspended until an Admin reinstates them.",
            Self::IpNotAllowed => {
                "The request must come from an address on the workspace's allowlist."
            }
            Self::TwoFactorRequired => "The actor must pass two-factor verification first.",
            Self::OauthAppNotApproved => {
                "The workspace's Owner must approve this app first, which needs the Enterprise plan."
            }
            Self::ShortcutNotFound => {
                "The actor can see no such shortcut here, so check its id or slug."
            }
            Self::MemberNotFound => {
                "That person is not a member of this workspace until they accept an invitation to it."
            }
            Self::NotOnPlan => "This needs the Enterprise plan.",
            Self::AdminRequired => "Only an Admin or the Owner may do this.",
            Self::OwnerRequired => "Only the workspace's Owner may do this.",
            Self::ShortcutOwnerRequired => "Only the shortcut's owner may do this.",
            Self::EditRestricted => {
                "Only its owner or an Admin may edit this shortcut while editing is restricted."
            }
            Self::DeleteRestricted => {
                "Only its owner or an Admin may delete this shortcut while deleting is restricted."
            }
            Self::TargetIsOwner => {
                "This cannot be done to the Owner until they transfer ownership."
            }
            Self::TargetIsSelf => "This can be done only to another member.",
            Self::OwnershipTransferRequired => "The Owner must transfer ownership before leaving.",
            Self::SuccessorsAreSuspended => {
                "Every other member is suspended, so the Owner must reinstate one to succeed them, or delete the workspace."
            }
            Self::OwnerIsAlone => {
                "The Owner is the only member, so to leave they must delete the workspace."
            }
            Self::TargetSuspended => "That member is suspended until an Admin reinstates them.",
            Self::PersonRequired => "The person must do this themselves, not through an app.",
        }
    }
}
