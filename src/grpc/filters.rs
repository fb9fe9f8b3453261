//! Parses the filters of the lists. The RPCs for one list have the same fields in different messages,
//! so a macro reads them.

use super::fields::{self, Parsed, optional, optional_enum};
use crate::{
    domain::{AuditFilter, EventKind, MemberFilter, OwnerFilter, ShortcutFilter, Tag, UserId},
    service::Error,
    v1,
};

pub(super) trait HasFilter<Filter> {
    fn filter(&self) -> Parsed<Filter>;
}

macro_rules! filter {
    ($filter:ty, [$($message:ident),*], |$request:ident| $parse:block) => {$(
        impl HasFilter<$filter> for v1::$message {
            fn filter(&self) -> Parsed<$filter> {
                let $request = self;
                $parse
            }
        }
    )*};
}

filter!(ShortcutFilter, [BrowseShortcutsRequest, ListShortcutsRequest], |request| {
    let owner_user_id = optional("owner_user_id", &request.owner_user_id, UserId::parse)?;
    let owner = match (owner_user_id, request.ownerless) {
        (Some(_), true) => {
            return Err(Error::invalid("ownerless", "must not be set together with owner_user_id"));
        }
        (None, true) => Some(OwnerFilter::Nobody),
        (owner, false) => owner.map(OwnerFilter::User),
    };
    Ok(ShortcutFilter {
        query: fields::query(&request.query)?,
        owner,
        previous_owner: optional(
            "previous_owner_user_id",
            &request.previous_owner_user_id,
            UserId::parse,
        )?,
        visibility: optional_enum("visibility", request.visibility)?,
        tag: optional("tag", &request.tag, Tag::parse)?,
        slug_prefix: None,
    })
});

filter!(MemberFilter, [BrowseMembersRequest, ListMembersRequest], |request| {
    Ok(MemberFilter {
        roles: optional_enum("role", request.role)?.map(|role| vec![role]),
        or_user: None,
        status: optional_enum("status", request.status)?,
        query: fields::query(&request.query)?,
    })
});

filter!(
    AuditFilter,
    [SearchAuditEventsRequest, ListAuditEventsRequest, SearchHistoryRequest],
    |request| {
        let mut kinds = fields::kinds(&request.kinds)?;
        kinds.extend(optional_enum::<EventKind>("kind", request.kind)?);
        let actor = optional("actor_user_id", &request.actor_user_id, UserId::parse)?;
        // Every other kind of id is also a valid user id.
        let subject_id =
            optional("subject_id", &request.subject_id, UserId::parse)?.map(Into::into);
        let start = fields::time_bound("start_time", request.start_time)?;
        let end = fields::time_bound("end_time", request.end_time)?;
        let range = request.start_time.zip(request.end_time);
        if range.is_some_and(|(start, end)| (start.seconds, start.nanos) > (end.seconds, end.nanos))
        {
            return Err(Error::invalid("start_time", "must not be after end_time"));
        }
        Ok(AuditFilter { actor, subject_id, kinds, start, end })
    }
);
