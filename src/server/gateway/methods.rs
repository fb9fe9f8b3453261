//! Lists the methods that are served: the API's, and health and reflection, which need no key.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, MessageDescriptor};

use crate::{
    grpc::{Class, DESCRIPTORS, RPCS, Rpc, Scope},
    server::delivery::Lane,
};

/// The largest message of a method that needs no key.
pub(super) const MAX_KEYLESS_REQUEST_BYTES: usize = 4 << 10;

#[derive(Clone, Copy)]
pub(super) enum Method {
    Api(&'static Rpc),
    HealthCheck,
    HealthWatch,
    ReflectionV1,
    ReflectionV1Alpha,
}

impl Method {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        let keyless =
            [Self::HealthCheck, Self::HealthWatch, Self::ReflectionV1, Self::ReflectionV1Alpha];
        RPCS.iter().map(Self::Api).chain(keyless)
    }

    /// Returns `package.Service/Method`.
    pub(super) fn full_name(self) -> &'static str {
        match self {
            Self::Api(rpc) => rpc.full_name,
            Self::HealthCheck => "grpc.health.v1.Health/Check",
            Self::HealthWatch => "grpc.health.v1.Health/Watch",
            Self::ReflectionV1 => "grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
            Self::ReflectionV1Alpha => {
                "grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
            }
        }
    }

    /// Names the method in metrics and logs.
    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Api(rpc) => rpc.name,
            Self::HealthCheck => "HealthCheck",
            Self::HealthWatch => "HealthWatch",
            Self::ReflectionV1 | Self::ReflectionV1Alpha => "Reflection",
        }
    }

    /// Returns `None` for the methods that need no key.
    pub(super) fn scope(self) -> Option<Scope> {
        self.rpc().map(|rpc| rpc.scope)
    }

    pub(super) fn max_request_bytes(self) -> usize {
        self.rpc().map_or(MAX_KEYLESS_REQUEST_BYTES, |rpc| rpc.max_request_bytes)
    }

    /// Returns `None` for the methods that need no key, whose requests are tiny.
    pub(super) fn request_descriptor(self) -> Option<MessageDescriptor> {
        static PROTOS: LazyLock<Option<DescriptorPool>> =
            LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).ok());
        let rpc = self.rpc()?;
        let service = PROTOS.as_ref()?.get_service_by_name(rpc.service)?;
        service.methods().find(|method| method.name() == rpc.name).map(|method| method.input())
    }

    pub(super) fn streams(self) -> bool {
        match self {
            Self::Api(rpc) => rpc.class == Class::Stream,
            Self::HealthCheck => false,
            Self::HealthWatch | Self::ReflectionV1 | Self::ReflectionV1Alpha => true,
        }
    }

    pub(super) fn lane(self) -> Lane {
        self.rpc().map_or(Lane::Keyless, |rpc| match rpc.class {
            Class::Fast => Lane::Check,
            Class::Ordinary => Lane::Call,
            Class::Stream => Lane::Stream,
        })
    }

    /// Whether a finished response may be replaced by `OVERLOADED`. A change has been committed by
    /// then. An export could not be resumed, and only a few run at once.
    pub(super) fn may_drop_response(self) -> bool {
        self.rpc().is_none_or(|rpc| match rpc.scope {
            Scope::Resolve => true,
            Scope::Check | Scope::Read | Scope::Watch | Scope::Inspect | Scope::Support => {
                rpc.name != "ExportWorkspace"
            }
            Scope::Write | Scope::Billing | Scope::Accounts | Scope::Provisioning => false,
        })
    }

    pub(super) fn logs_success(self) -> bool {
        self.rpc().is_some_and(|rpc| rpc.class != Class::Fast)
    }

    fn rpc(self) -> Option<&'static Rpc> {
        if let Self::Api(rpc) = self { Some(rpc) } else { None }
    }
}
