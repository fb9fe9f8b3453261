//! Parses what a person says should happen when they leave or hand over a workspace.

use std::collections::HashSet;

use super::{
    enums::known,
    fields::{Parsed, field, missing, optional, person},
};
use crate::{
    domain::{AssignableRole, Role, ShortcutId, UserId},
    service::{Choice, Departure, Error, Handoff, Settlement},
    v1,
};

/// The member who takes over the shared shortcuts, if the request names one.
pub(super) fn heir(text: &str) -> Parsed<Option<UserId>> {
    optional("transfer_shared_to_user_id", text, UserId::parse)
}

pub(super) fn departure(request: &v1::TransferOwnershipRequest) -> Parsed<Departure> {
    let role = match field("departure", known(request.departure))? {
        v1::Departure::Unspecified => return Err(missing("departure")),
        v1::Departure::Leave => {
            return settlement(&request.handoffs, &request.transfer_shared_to_user_id)
                .map(Departure::Leave);
        }
        v1::Departure::StayAsAdmin => Role::Admin,
        v1::Departure::StayAsMember => Role::Member,
    };
    let only_for_leaving =
        |name| Err(Error::invalid(name, "must be empty unless the departure is LEAVE"));
    if !request.handoffs.is_empty() {
        return only_for_leaving("handoffs");
    }
    if !request.transfer_shared_to_user_id.is_empty() {
        return only_for_leaving("transfer_shared_to_user_id");
    }
    field("role", AssignableRole::parse(role)).map(Departure::Stay)
}

pub(super) fn settlement(handoffs: &[v1::Handoff], shared_to: &str) -> Parsed<Settlement> {
    let mut settlement = Settlement { shared_to: heir(shared_to)?, handoffs: Vec::new() };
    let mut named = HashSet::new();
    for (index, handoff) in handoffs.iter().enumerate() {
        let name = |part: &str| format!("handoffs[{index}].{part}");
        let recipient = person(
            (&name("new_owner_user_id"), &handoff.new_owner_user_id),
            (&name("new_owner_email"), &handoff.new_owner_email),
        )?;
        let choice = match (field(&name("choice"), known(handoff.choice))?, recipient) {
            (v1::HandoffChoice::Unspecified, _) => return Err(missing(&name("choice"))),
            (v1::HandoffChoice::Release, None) => Choice::Release,
            (v1::HandoffChoice::Delete, None) => Choice::Delete,
            (v1::HandoffChoice::Transfer, Some(recipient)) => Choice::Transfer(recipient),
            _ => {
                return Err(Error::invalid(
                    name("new_owner_user_id"),
                    "or new_owner_email must be given with TRANSFER, and only then",
                ));
            }
        };
        let shortcut_id = optional(&name("shortcut_id"), &handoff.shortcut_id, ShortcutId::parse)?;
        if !named.insert(shortcut_id) {
            return Err(Error::invalid(name("shortcut_id"), "repeats that of an earlier handoff"));
        }
        settlement.handoffs.push(Handoff { shortcut_id, choice });
    }
    Ok(settlement)
}
