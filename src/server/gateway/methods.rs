//! Every method served, with the scope it needs. A method missing here cannot be called.

use crate::server::callers::Scope;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// How a method is admitted and who answers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// On the path of other services' requests: room of its own, and no log line for a success.
    Fast(Scope),
    Unary(Scope),
    Stream(Scope),
    HealthCheck,
    HealthWatch,
    ReflectionV1,
    ReflectionV1Alpha,
}

impl Kind {
    /// `None` for the methods that need no key.
    pub(super) fn scope(self) -> Option<Scope> {
        match self {
            Self::Fast(scope) | Self::Unary(scope) | Self::Stream(scope) => Some(scope),
            Self::HealthCheck
            | Self::HealthWatch
            | Self::ReflectionV1
            | Self::ReflectionV1Alpha => None,
        }
    }

    pub(super) fn streams(self) -> bool {
        !matches!(self, Self::Fast(_) | Self::Unary(_) | Self::HealthCheck)
    }

    pub(super) fn logs_success(self) -> bool {
        matches!(self, Self::Unary(_) | Self::Stream(_))
    }
}

pub(super) struct Method {
    /// `package.Service/Method`.
    pub(super) full_name: String,
    /// Names the method in metrics and logs.
    pub(super) label: &'static str,
    pub(super) kind: Kind,
    pub(super) max_request_bytes: usize,
}

const CHECK: Kind = Kind::Fast(Scope::Check);
const READ: Kind = Kind::Unary(Scope::Read);
const WRITE: Kind = Kind::Unary(Scope::Write);

const API: &[(&str, &[(&str, Kind)])] = &[
    (
        "PermissionService",
        &[
            ("Check", CHECK),
            ("BatchCheck", CHECK),
            ("ListAllowedActions", CHECK),
            ("ListAllowedShortcuts", READ),
            ("ListAllowedMembers", READ),
        ],
    ),
    (
        "WorkspaceService",
        &[
            ("CreateWorkspace", WRITE),
            ("GetWorkspace", READ),
            ("ListWorkspaces", READ),
            ("UpdateWorkspace", WRITE),
            ("ChangePlan", WRITE),
            ("DeleteWorkspace", WRITE),
        ],
    ),
    (
        "MembershipService",
        &[
            ("GetMember", READ),
            ("ListMembers", READ),
            ("ChangeMemberRole", WRITE),
            ("SuspendMember", WRITE),
            ("ReinstateMember", WRITE),
            ("RemoveMember", WRITE),
            ("PrepareLeave", READ),
            ("LeaveWorkspace", WRITE),
            ("TransferOwnership", WRITE),
            ("InviteMember", WRITE),
            ("ResendInvitation", WRITE),
            ("RevokeInvitation", WRITE),
            ("ListInvitations", READ),
            ("AcceptInvitation", WRITE),
            ("DeclineInvitation", WRITE),
        ],
    ),
    (
        "ShortcutService",
        &[
            ("CreateShortcut", WRITE),
            ("GetShortcut", READ),
            ("ResolveShortcut", Kind::Fast(Scope::Read)),
            ("ListShortcuts", READ),
            ("UpdateShortcut", WRITE),
            ("TransferShortcut", WRITE),
            ("DeleteShortcut", WRITE),
            ("ImportShortcuts", WRITE),
        ],
    ),
    ("AnalyticsService", &[("GetPersonalAnalytics", READ), ("GetWorkspaceAnalytics", READ)]),
    (
        "ComplianceService",
        &[
            ("ListAuditEvents", READ),
            ("ExportWorkspace", Kind::Stream(Scope::Read)),
            ("GetSecuritySettings", READ),
            ("UpdateSecuritySettings", WRITE),
            ("RequestOauthApp", WRITE),
            ("ApproveOauthApp", WRITE),
            ("RevokeOauthApp", WRITE),
            ("ListOauthApps", READ),
        ],
    ),
    ("EventService", &[("WatchEvents", Kind::Stream(Scope::Watch))]),
];

const STANDARD: &[(&str, &str, Kind)] = &[
    ("grpc.health.v1.Health/Check", "HealthCheck", Kind::HealthCheck),
    ("grpc.health.v1.Health/Watch", "HealthWatch", Kind::HealthWatch),
    ("grpc.reflection.v1.ServerReflection/ServerReflectionInfo", "Reflection", Kind::ReflectionV1),
    (
        "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
        "Reflection",
        Kind::ReflectionV1Alpha,
    ),
];

/// The largest message of a method that needs no key.
pub(super) const MAX_OPEN_REQUEST_BYTES: usize = 4 * KIB;

pub(super) fn all() -> impl Iterator<Item = Method> {
    let api = API.iter().flat_map(|(service, methods)| {
        methods.iter().map(move |&(label, kind)| Method {
            full_name: format!("lora.access.v1.{service}/{label}"),
            label,
            kind,
            max_request_bytes: if label == "ImportShortcuts" {
                crate::grpc::LARGEST_IMPORT
            } else {
                4 * MIB
            },
        })
    });
    api.chain(STANDARD.iter().map(|&(full_name, label, kind)| Method {
        full_name: full_name.to_owned(),
        label,
        kind,
        max_request_bytes: MAX_OPEN_REQUEST_BYTES,
    }))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use prost::Message;
    use prost_types::FileDescriptorSet;

    use super::*;

    #[test]
    fn every_rpc_in_the_descriptors_has_a_scope_and_only_changes_need_write() {
        let mut table: BTreeMap<_, _> = all()
            .filter(|method| method.kind.scope().is_some())
            .map(|method| (method.full_name, method.kind))
            .collect();
        for file in FileDescriptorSet::decode(crate::grpc::DESCRIPTORS).unwrap().file {
            for service in &file.service {
                for rpc in &service.method {
                    let name = format!("{}.{}/{}", file.package(), service.name(), rpc.name());
                    let kind = table.remove(&name).unwrap_or_else(|| panic!("{name} has no scope"));
                    let request = file
                        .message_type
                        .iter()
                        .find(|message| rpc.input_type().ends_with(&format!(".{}", message.name())))
                        .unwrap();
                    let is_change = request.field.iter().any(|field| field.name() == "request_id");
                    assert_eq!(kind == WRITE, is_change, "{name}");
                    assert_eq!(kind.streams(), rpc.server_streaming(), "{name}");
                    assert!(!rpc.client_streaming(), "the gateway reads one message for {name}");
                }
            }
        }
        assert_eq!(table, BTreeMap::new(), "methods that the descriptors lack");
    }
}
