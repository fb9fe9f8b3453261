//! Parses request fields, and names the field in any error.

use chrono::{Datelike, SubsecRound, TimeDelta};
use prost_types::Timestamp;

use super::enums::WireEnum;
use crate::{
    domain::{
        self, Actor, AppId, AssignableRole, Description, Destination, Etag, EventKind, Invalid,
        OwnerEmail, Role, ShortcutDraft, Slug, Tag, Time, UserId, Visibility,
    },
    service::{Error, PersonRef},
    v1,
};

pub(super) type Parsed<T> = Result<T, Error>;

pub(crate) const MAX_ITEMS_IN_A_CALL: usize = 1_000;

pub(super) fn field<T>(name: &str, parsed: Result<T, Invalid>) -> Parsed<T> {
    parsed.map_err(|cause| Error::Invalid { field: name.to_owned(), cause })
}

/// Parses a field in which an empty string means "not given".
pub(super) fn optional<T>(
    name: &str,
    text: &str,
    parse: impl FnOnce(&str) -> Result<T, Invalid>,
) -> Parsed<Option<T>> {
    field(name, (!text.is_empty()).then(|| parse(text)).transpose())
}

/// Parses a protobuf `optional` field, in which even an empty string counts as given.
pub(super) fn if_set<T>(
    name: &str,
    text: &Option<String>,
    parse: fn(&str) -> Result<T, Invalid>,
) -> Parsed<Option<T>> {
    field(name, text.as_deref().map(parse).transpose())
}

pub(super) fn optional_enum<E: WireEnum>(name: &str, number: i32) -> Parsed<Option<E>> {
    field(name, E::from_wire(number))
}

pub(super) fn required_enum<E: WireEnum>(name: &str, number: i32) -> Parsed<E> {
    optional_enum(name, number)?.ok_or_else(|| missing(name))
}

pub(super) fn missing(name: &str) -> Error {
    Error::invalid(name, "must be given")
}

pub(super) fn etag(text: &str) -> Parsed<Etag> {
    field("etag", Etag::parse(text))
}

pub(super) fn query(text: &str) -> Parsed<Option<domain::SearchQuery>> {
    optional("query", domain::trim(text), domain::SearchQuery::parse)
}

pub(crate) fn within_call_limit<T>(name: &str, items: &[T], limit: usize) -> Parsed<()> {
    if items.len() > limit {
        return Err(Error::invalid(
            name,
            format!("must hold at most {limit} items, not {}", items.len()),
        ));
    }
    Ok(())
}

/// Parses each item of a repeated field.
pub(super) fn each<T>(
    name: &str,
    texts: &[String],
    parse: fn(&str) -> Result<T, Invalid>,
) -> Parsed<Vec<T>> {
    within_call_limit(name, texts, MAX_ITEMS_IN_A_CALL)?;
    let item = |(index, text): (usize, &String)| {
        parse(text).map_err(|cause| Invalid::new(format!("item {index} {cause}")))
    };
    field(name, texts.iter().enumerate().map(item).collect())
}

/// Sends only the valid items of a batch to `serve`, and returns one result for each item, in order.
pub(super) async fn serve_valid<T, R, F: Future<Output = Parsed<Vec<Parsed<R>>>>>(
    items: impl Iterator<Item = Parsed<T>>,
    serve: impl FnOnce(Vec<T>) -> F,
) -> Parsed<Vec<Parsed<R>>> {
    let mut valid = Vec::new();
    let parsed: Vec<_> = items.map(|item| item.map(|item| valid.push(item))).collect();
    let mut results = serve(valid).await?.into_iter();
    Ok(parsed
        .into_iter()
        .map(|it| it.and_then(|()| results.next().ok_or(Error::INTERNAL)?))
        .collect())
}

/// Parses a list of kinds of event.
pub(super) fn kinds(numbers: &[i32]) -> Parsed<Vec<EventKind>> {
    within_call_limit("kinds", numbers, MAX_ITEMS_IN_A_CALL)?;
    let kind = |(index, &number): (usize, &i32)| {
        let kind =
            EventKind::from_wire(number).and_then(|it| it.ok_or(Invalid::new("must be given")));
        kind.map_err(|cause| Invalid::new(format!("item {index} {cause}")))
    };
    field("kinds", numbers.iter().enumerate().map(kind).collect())
}

/// Parses the role that somebody is to join in.
pub(super) fn joining_role(number: i32) -> Parsed<AssignableRole> {
    field("role", AssignableRole::parse(optional_enum("role", number)?.unwrap_or(Role::Member)))
}

/// Parses a time to store. PostgreSQL keeps whole microseconds.
pub(super) fn time(name: &str, timestamp: Option<Timestamp>) -> Parsed<Option<Time>> {
    let parse = |timestamp: Timestamp| {
        let nanos = u32::try_from(timestamp.nanos).ok().filter(|nanos| *nanos < 1_000_000_000)?;
        Time::from_timestamp(timestamp.seconds, nanos)
            .filter(|time| (1..=9999).contains(&time.year()))
    };
    let out_of_range = || Error::invalid(name, "must be a time in the years 1 to 9999");
    timestamp
        .map(|timestamp| Ok(parse(timestamp).ok_or_else(out_of_range)?.trunc_subsecs(6)))
        .transpose()
}

/// Parses the time of a filter for "at or after" or for "before". Stored times are whole microseconds,
/// so both give the exact result if the time is rounded up.
pub(super) fn time_bound(name: &str, timestamp: Option<Timestamp>) -> Parsed<Option<Time>> {
    let was_rounded_down = timestamp.is_some_and(|it| it.nanos % 1_000 != 0);
    Ok(time(name, timestamp)?.map(|it| it + TimeDelta::microseconds(was_rounded_down.into())))
}

pub(super) fn actor(actor: Option<v1::Actor>) -> Parsed<Actor> {
    let actor = actor.ok_or_else(|| missing("actor"))?;
    actor_as(field("actor.user_id", UserId::parse(&actor.user_id))?, actor)
}

/// Parses everything in `actor` except its user id.
pub(super) fn actor_as(user_id: UserId, actor: v1::Actor) -> Parsed<Actor> {
    Ok(Actor {
        user_id,
        address: optional("actor.ip_address", &actor.ip_address, domain::parse_address)?,
        two_factor_verified: actor.two_factor_verified,
        app_id: optional("actor.oauth_app_id", &actor.oauth_app_id, AppId::parse)?,
    })
}

pub(super) fn tags(texts: &[String]) -> Parsed<Vec<Tag>> {
    field("tags", domain::parse_tags(texts))
}

pub(super) fn draft(
    slug: &str,
    destination: &str,
    description: &str,
    tag_texts: &[String],
    visibility: i32,
) -> Parsed<ShortcutDraft> {
    Ok(ShortcutDraft {
        slug: field("slug", Slug::parse(slug))?,
        destination: field("destination", Destination::parse(destination))?,
        description: field("description", Description::parse(description))?,
        tags: tags(tag_texts)?,
        visibility: optional_enum("visibility", visibility)?.unwrap_or(Visibility::Workspace),
    })
}

/// Parses two fields, each a name and its text, of which at most one may name a person.
pub(super) fn person(user_id: (&str, &str), email: (&str, &str)) -> Parsed<Option<PersonRef>> {
    match (
        optional(user_id.0, user_id.1, UserId::parse)?,
        optional(email.0, email.1, OwnerEmail::parse)?,
    ) {
        (Some(_), Some(_)) => {
            Err(Error::invalid(email.0, format!("must not be given together with {}", user_id.0)))
        }
        (user_id, email) => Ok(user_id.map(PersonRef::Id).or(email.map(PersonRef::Email))),
    }
}
