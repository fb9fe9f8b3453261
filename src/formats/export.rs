//! Writes an export as JSON Lines or CSV. Users' scripts rely on the keys and columns, so they must
//! not change.

use std::io::{self, BufWriter, Write};

use anyhow::Context;
use chrono::{DateTime, SecondsFormat};
use prost_types::Timestamp;
use serde_json::{Value, json};

use super::cell;
use crate::v1::{self, export_workspace_response::Record};

const CSV_HEADER: [&str; 9] = [
    "slug",
    "destination",
    "description",
    "tags",
    "visibility",
    "owner_email",
    "ownerless",
    "create_time",
    "update_time",
];

pub(crate) enum Writer<W: Write> {
    Jsonl(BufWriter<W>),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> Writer<W> {
    pub(crate) fn jsonl(output: W) -> Self {
        Self::Jsonl(BufWriter::new(output))
    }

    pub(crate) fn csv(output: W) -> csv::Result<Self> {
        // Every cell is quoted, because import trims the space around an unquoted cell.
        let mut csv =
            csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).from_writer(output);
        csv.write_record(CSV_HEADER)?;
        Ok(Self::Csv(Box::new(csv)))
    }

    pub(crate) fn write(&mut self, record: &Record) -> anyhow::Result<()> {
        match (self, record) {
            (Self::Jsonl(file), record) => {
                serde_json::to_writer(&mut *file, &json(record)?)?;
                file.write_all(b"\n")?;
            }
            (Self::Csv(csv), Record::Shortcut(shortcut)) => {
                csv.write_record(csv_cells(shortcut)?)?
            }
            (Self::Csv(_), _) => {}
        }
        Ok(())
    }

    pub(crate) fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Jsonl(file) => file.flush(),
            Self::Csv(csv) => csv.flush(),
        }
    }
}

fn csv_cells(exported: &v1::ExportedShortcut) -> anyhow::Result<[String; 9]> {
    let shortcut = shortcut(exported)?;
    let cells: [&str; 9] = [
        &shortcut.slug,
        &shortcut.destination,
        &shortcut.description,
        &cell::join_tags(&shortcut.tags),
        &visibility(shortcut),
        &exported.owner_email,
        &shortcut.owner_user_id.is_empty().to_string(),
        &time(shortcut.create_time).unwrap_or_default(),
        &time(shortcut.update_time).unwrap_or_default(),
    ];
    Ok(cells.map(cell::escape_formulas))
}

/// Converts a record to a JSON object whose only key is the kind of record.
fn json(record: &Record) -> anyhow::Result<Value> {
    Ok(match record {
        Record::Workspace(workspace) => json!({"workspace": {
            "id": workspace.id,
            "name": workspace.name,
            "plan": enum_name(workspace.plan().as_str_name(), "PLAN_"),
            "owner_user_id": workspace.owner_user_id,
            "edit_restricted": workspace.edit_restricted,
            "delete_restricted": workspace.delete_restricted,
            "create_time": time(workspace.create_time),
        }}),
        Record::SecuritySettings(settings) => json!({"security_settings": {
            "two_factor_required": settings.two_factor_required,
            "ip_allowlist": settings.ip_allowlist.clone().unwrap_or_default().ranges,
        }}),
        Record::OauthApp(app) => json!({"oauth_app": {
            "app_id": app.app_id,
            "name": app.name,
            "scopes": app.scopes,
            "state": enum_name(app.state().as_str_name(), "OAUTH_APP_STATE_"),
            "requester_user_id": app.requester_user_id,
            "update_time": time(app.update_time),
        }}),
        Record::Member(member) => json!({"member": {
            "user_id": member.user_id,
            "email": member.email,
            "role": enum_name(member.role().as_str_name(), "ROLE_"),
            "status": enum_name(member.status().as_str_name(), "MEMBER_STATUS_"),
            "join_time": time(member.join_time),
        }}),
        Record::Invitation(invitation) => json!({"invitation": {
            "id": invitation.id,
            "email": invitation.email,
            "role": enum_name(invitation.role().as_str_name(), "ROLE_"),
            "inviter_user_id": invitation.inviter_user_id,
            "state": enum_name(invitation.state().as_str_name(), "INVITATION_STATE_"),
            "expire_time": time(invitation.expire_time),
            "blocked": invitation.blocked,
        }}),
        Record::Shortcut(exported) => {
            let shortcut = shortcut(exported)?;
            json!({"shortcut": {
                "id": shortcut.id,
                "slug": shortcut.slug,
                "destination": shortcut.destination,
                "description": shortcut.description,
                "tags": shortcut.tags,
                "visibility": visibility(shortcut),
                "owner_user_id": shortcut.owner_user_id,
                "owner_email": exported.owner_email,
                "ownerless": shortcut.owner_user_id.is_empty(),
                "create_time": time(shortcut.create_time),
                "update_time": time(shortcut.update_time),
            }})
        }
        Record::AuditEvent(event) => json!({"audit_event": {
            "id": event.id,
            "kind": enum_name(event.kind().as_str_name(), "EVENT_KIND_"),
            "create_time": time(event.create_time),
            "actor_user_id": event.actor_user_id,
            "oauth_app_id": event.oauth_app_id,
            "caller": event.caller,
            "subject_id": event.subject_id,
            "before": event_state(&event.before_json)?,
            "after": event_state(&event.after_json)?,
        }}),
        Record::Summary(summary) => json!({"summary": {
            "oauth_apps": summary.oauth_apps,
            "members": summary.members,
            "invitations": summary.invitations,
            "shortcuts": summary.shortcuts,
            "audit_events": summary.audit_events,
        }}),
    })
}

fn shortcut(exported: &v1::ExportedShortcut) -> anyhow::Result<&v1::Shortcut> {
    exported.shortcut.as_ref().context("the server sent an empty shortcut")
}

/// A visibility that this version does not know is written as `unspecified`, which import refuses.
fn visibility(shortcut: &v1::Shortcut) -> String {
    enum_name(shortcut.visibility().as_str_name(), "VISIBILITY_")
}

fn enum_name(protobuf_name: &str, prefix: &str) -> String {
    protobuf_name.trim_start_matches(prefix).to_ascii_lowercase()
}

fn time(timestamp: Option<Timestamp>) -> Option<String> {
    let Timestamp { seconds, nanos } = timestamp?;
    let time = DateTime::from_timestamp(seconds, nanos.try_into().ok()?)?;
    Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// Parses the state before or after an audit event, which is empty if there was none.
fn event_state(json: &str) -> serde_json::Result<Value> {
    if json.is_empty() { Ok(Value::Null) } else { serde_json::from_str(json) }
}
