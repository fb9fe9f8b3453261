//! Every RPC, as the `admission` option on its method declares it. `build.rs` supplies the rows.

use std::{convert::Infallible, sync::Arc};

use futures_util::future::BoxFuture;
use http::{Request, Response};
use tonic::body::Body;
use tower::Service;

use super::{Handlers, generated};

pub(crate) type Responding = BoxFuture<'static, Result<Response<Body>, Infallible>>;

pub(crate) struct Rpc {
    /// `package.Service/Method`.
    pub(crate) full_name: &'static str,
    /// `package.Service`.
    pub(crate) service: &'static str,
    pub(crate) name: &'static str,
    pub(crate) scope: Scope,
    pub(crate) class: Class,
    pub(crate) max_request_bytes: usize,
    pub(super) serve: fn(Arc<Handlers>, Request<Body>) -> Responding,
}

/// `Admission.Class` in `options.proto`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Class {
    Fast,
    Ordinary,
    Stream,
}

macro_rules! scopes {
    ($($scope:ident: $help:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, strum::Display)]
        #[strum(serialize_all = "kebab-case")]
        pub(crate) enum Scope {
            $(#[value(help = $help)] $scope,)*
        }
    };
}

macro_rules! rpcs {
    ($($service:ident.$name:ident:
        $scope:ident, $class:ident, $mib:literal MiB, $module:ident::$server:ident;)*) => {
        pub(crate) static RPCS: &[Rpc] = &[$(Rpc {
            full_name: concat!("lora.access.v1.", stringify!($service), "/", stringify!($name)),
            service: generated::$module::SERVICE_NAME,
            name: stringify!($name),
            scope: Scope::$scope,
            class: Class::$class,
            max_request_bytes: $mib << 20,
            serve: |handlers, request| {
                let server = generated::$module::$server::from_arc(handlers);
                server.max_decoding_message_size($mib << 20).call(request)
            },
        }),*];
    };
}

include!(concat!(env!("OUT_DIR"), "/server/scopes.rs"));
include!(concat!(env!("OUT_DIR"), "/server/rpcs.rs"));
