//! Parses AuthZEN's subject, action, resource and context, and maps them to a `CheckRequest`.

use std::{fmt, marker::PhantomData};

use serde::{
    Deserialize, Deserializer, Serialize,
    de::{MapAccess, Visitor, value::MapAccessDeserializer},
};
use tonic::Status;

use crate::{domain::WorkspaceId, service::Error, v1};

pub(super) const USER: &str = "user";
pub(super) const WORKSPACE: &str = "workspace";
pub(super) const SHORTCUT: &str = "shortcut";
pub(super) const MEMBER: &str = "member";

/// The service generates every id, and never this one.
const UNUSED_ID: &str = "00000000-0000-0000-0000-000000000000";
/// No valid value is this long. A batch copies its defaults for each item, so they must be small.
const MAX_TEXT_BYTES: usize = 1 << 10;

/// Accepts only a JSON object. By default, serde would also fill a struct from an array.
#[derive(Serialize)]
pub(super) struct Object<T>(pub(super) T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(ObjectVisitor(PhantomData))
    }
}

struct ObjectVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for ObjectVisitor<T> {
    type Value = Object<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(Object)
    }
}

/// A subject or a resource.
#[derive(Deserialize, Serialize)]
pub(super) struct Entity {
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    pub(super) id: Option<String>,
    /// Only a subject's are used. A page token depends on them only if they name an app.
    #[serde(skip_serializing_if = "names_no_app")]
    pub(super) properties: Option<Object<Properties>>,
}

#[derive(Deserialize, Serialize)]
pub(super) struct Properties {
    #[serde(alias = "oauthAppId")]
    oauth_app_id: Option<String>,
}

fn names_no_app(properties: &Option<Object<Properties>>) -> bool {
    inner(properties).is_none_or(|it| it.oauth_app_id.is_none())
}

impl Entity {
    /// Replaces an id that no resource can have with a valid one that no resource has.
    pub(super) fn make_id_valid(&mut self) {
        let Some(id) = self.id.as_mut().filter(|id| !id.is_empty()) else { return };
        let (workspace_id, local_id) = id.split_once('/').unwrap_or_default();
        match self.kind.as_deref() {
            Some(WORKSPACE) if !is_uuid(id) => *id = UNUSED_ID.into(),
            Some(SHORTCUT) if is_uuid(workspace_id) && is_uuid(local_id) => {}
            Some(MEMBER) if is_uuid(workspace_id) && !local_id.is_empty() => {}
            Some(SHORTCUT | MEMBER) => *id = format!("{UNUSED_ID}/{UNUSED_ID}"),
            _ => {}
        }
    }
}

impl Context {
    pub(super) fn make_workspace_id_valid(&mut self) {
        if let Some(id) = self.workspace_id.as_mut().filter(|id| !id.is_empty() && !is_uuid(id)) {
            *id = UNUSED_ID.into();
        }
    }
}

fn is_uuid(id: &str) -> bool {
    WorkspaceId::parse(id).is_ok()
}

#[derive(Deserialize, Serialize)]
pub(super) struct Action {
    pub(super) name: Option<String>,
}

/// The camelCase names are accepted too, because ignoring `oauthAppId` could turn a denial into an allow.
#[derive(Deserialize, Serialize)]
pub(super) struct Context {
    #[serde(alias = "ipAddress")]
    ip_address: Option<String>,
    #[serde(alias = "twoFactorVerified")]
    two_factor_verified: Option<bool>,
    #[serde(alias = "oauthAppId")]
    oauth_app_id: Option<String>,
    #[serde(alias = "workspaceId")]
    workspace_id: Option<String>,
}

/// The parts that every request has. Unknown keys are ignored, as the specification demands.
#[derive(Deserialize)]
pub(super) struct Entities {
    subject: Option<Object<Entity>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Entity>>,
    context: Option<Object<Context>>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Question<'a> {
    pub(super) subject: Option<&'a Entity>,
    pub(super) action: Option<&'a Action>,
    pub(super) resource: Option<&'a Entity>,
    pub(super) context: Option<&'a Context>,
}

pub(super) fn inner<T>(object: &Option<Object<T>>) -> Option<&T> {
    object.as_ref().map(|object| &object.0)
}

/// Builds a `Question` from any struct that has the fields of `Entities`. serde's `flatten` would make
/// this macro needless, but it holds every unknown key in memory.
macro_rules! question {
    ($request:expr) => {
        Question {
            subject: inner(&$request.subject),
            action: inner(&$request.action),
            resource: inner(&$request.resource),
            context: inner(&$request.context),
        }
    };
}

pub(super) use question;

impl Entities {
    pub(super) fn question(&self) -> Question<'_> {
        question!(self)
    }
}

impl<'a> Question<'a> {
    /// Fills in missing entities from `defaults`. An entity that is given is not merged with its default.
    /// Fails if that drops the defaults' app, because the item would then be decided for the person.
    pub(super) fn or(self, defaults: Self) -> Result<Self, Status> {
        let item = Self {
            subject: self.subject.or(defaults.subject),
            action: self.action.or(defaults.action),
            resource: self.resource.or(defaults.resource),
            context: self.context.or(defaults.context),
        };
        if item.app_id()?.is_empty() && !matches!(defaults.app_id(), Ok("")) {
            let cause = "must be repeated in an item whose own context or subject replaces the default one that has it";
            return Err(invalid("oauth_app_id", cause));
        }
        Ok(item)
    }

    pub(super) fn check(self) -> Result<v1::CheckRequest, Status> {
        let (actor, action) = (Some(self.actor()?), self.action()?);
        Ok(v1::CheckRequest { actor, action, ..self.resource()? })
    }

    pub(super) fn subject_type(self) -> Result<&'a str, Status> {
        required("subject.type", &self.subject.ok_or_else(|| missing("subject"))?.kind)
    }

    pub(super) fn resource_type(self) -> Result<&'a str, Status> {
        required("resource.type", &self.resource.ok_or_else(|| missing("resource"))?.kind)
    }

    pub(super) fn require_user(self) -> Result<(), Status> {
        let is_user = self.subject_type()? == USER;
        is_user.then_some(()).ok_or_else(|| invalid("subject.type", "must be `user`"))
    }

    pub(super) fn actor(self) -> Result<v1::Actor, Status> {
        self.require_user()?;
        let subject = self.subject.ok_or_else(|| missing("subject"))?;
        let user_id = required("subject.id", &subject.id)?.to_owned();
        Ok(v1::Actor { user_id, ..self.circumstances()? })
    }

    /// Returns the IP address, the second factor and the app, as an actor without a user id.
    pub(super) fn circumstances(self) -> Result<v1::Actor, Status> {
        let ip_address =
            self.context.map_or(Ok(""), |it| optional("context.ip_address", &it.ip_address))?;
        Ok(v1::Actor {
            user_id: String::new(),
            ip_address: ip_address.to_owned(),
            two_factor_verified: self.context.and_then(|it| it.two_factor_verified) == Some(true),
            oauth_app_id: self.app_id()?.to_owned(),
        })
    }

    /// Returns an empty string if neither the context nor the subject names an app.
    fn app_id(self) -> Result<&'a str, Status> {
        const IN_SUBJECT: &str = "subject.properties.oauth_app_id";
        let in_context =
            self.context.map_or(Ok(""), |it| optional("context.oauth_app_id", &it.oauth_app_id))?;
        let properties = self.subject.and_then(|subject| inner(&subject.properties));
        match (in_context, properties.map_or(Ok(""), |it| optional(IN_SUBJECT, &it.oauth_app_id))?)
        {
            ("", id) | (id, "") => Ok(id),
            (id, other) if id == other => Ok(id),
            _ => Err(invalid(IN_SUBJECT, "must not differ from context.oauth_app_id")),
        }
    }

    /// Returns an empty string if the context names no workspace.
    pub(super) fn workspace_in_context(self) -> Result<&'a str, Status> {
        self.context.map_or(Ok(""), |it| optional("context.workspace_id", &it.workspace_id))
    }

    pub(super) fn action(self) -> Result<i32, Status> {
        let name = required("action.name", &self.action.ok_or_else(|| missing("action"))?.name)?;
        let action = v1::Action::from_str_name(&format!("ACTION_{}", name.to_ascii_uppercase()));
        let is_lower_case = !name.bytes().any(|byte| byte.is_ascii_uppercase());
        let action = action.filter(|&action| is_lower_case && action != v1::Action::Unspecified);
        action.map(Into::into).ok_or_else(|| {
            invalid("action.name", "must be an action in lower case, such as `edit_shortcut`")
        })
    }

    /// Returns a check in which only the resource's ids are set.
    pub(super) fn resource(self) -> Result<v1::CheckRequest, Status> {
        let kind = self.resource_type()?;
        let id = required("resource.id", &self.resource.ok_or_else(|| missing("resource"))?.id)?;
        // With an empty second part, the question would silently be about the workspace.
        let split = |expected_format| {
            let parts = id.split_once('/').filter(|(_, local_id)| !local_id.is_empty());
            parts.ok_or_else(|| invalid("resource.id", expected_format))
        };
        let mut check = v1::CheckRequest::default();
        let workspace_id = match kind {
            WORKSPACE => id,
            SHORTCUT => {
                let (workspace_id, local_id) = split("must be WORKSPACE_ID/SHORTCUT_ID")?;
                check.shortcut_id = local_id.to_owned();
                workspace_id
            }
            MEMBER => {
                let (workspace_id, local_id) = split("must be WORKSPACE_ID/USER_ID")?;
                check.target_user_id = local_id.to_owned();
                workspace_id
            }
            _ => return Err(unknown_resource_type()),
        };
        Ok(v1::CheckRequest { workspace_id: workspace_id.to_owned(), ..check })
    }
}

pub(super) fn unknown_resource_type() -> Status {
    invalid("resource.type", "must be `workspace`, `shortcut` or `member`")
}

pub(super) fn action_name(action: v1::Action) -> String {
    action.as_str_name().trim_start_matches("ACTION_").to_ascii_lowercase()
}

fn optional<'a>(field: &str, text: &'a Option<String>) -> Result<&'a str, Status> {
    let text = text.as_deref().unwrap_or_default();
    (text.len() <= MAX_TEXT_BYTES).then_some(text).ok_or_else(|| invalid(field, "is too long"))
}

fn required<'a>(field: &str, text: &'a Option<String>) -> Result<&'a str, Status> {
    Some(optional(field, text)?).filter(|text| !text.is_empty()).ok_or_else(|| missing(field))
}

pub(super) fn missing(field: &str) -> Status {
    invalid(field, "must be given")
}

pub(super) fn invalid(field: &str, cause: impl Into<String>) -> Status {
    Error::invalid(field, cause).into()
}

/// A gRPC handler's error message starts with the protobuf field's name. This puts AuthZEN's name in its place.
pub(super) fn with_authzen_field_name(message: &str) -> String {
    let (field, cause) = message.split_once(' ').unwrap_or((message, ""));
    let field = match field {
        "actor.user_id" => "subject.id",
        "actor.ip_address" => "context.ip_address",
        "actor.oauth_app_id" => "oauth_app_id",
        "workspace_id" => "the workspace id",
        "shortcut_id" => "the shortcut id in resource.id",
        "target_user_id" => "the user id in resource.id",
        "page_token" => "page.token",
        _ => return message.to_owned(),
    };
    format!("{field} {cause}")
}
