//! Every RPC by name, and macros that call one in a line.

use lora_access::v1::*;

use super::Person;

pub trait Rpc: prost::Message + Clone + Default + 'static {
    type Response: prost::Message + Clone + Default + std::fmt::Debug + 'static;
    const PATH: &str;

    /// Fills in `actor` and `workspace_id`, where the request has them and they are unset.
    fn by(self, person: &Person) -> Self;
}

macro_rules! test_rpcs {
    ($($service:ident.$name:ident($request:ident) -> $response:ident [$($field:ident)*];)*) => {
        /// The path of every RPC.
        pub const PATHS: &[&str] = &[$($name::PATH),*];
        $(
            pub type $name = $request;

            #[allow(unused_mut, unused_variables)]
            impl Rpc for $request {
                type Response = $response;
                const PATH: &str =
                    concat!("/lora.access.v1.", stringify!($service), "/", stringify!($name));

                fn by(mut self, person: &Person) -> Self {
                    $(if self.$field == Self::default().$field {
                        self.$field = person.$field.clone().field();
                    })*
                    self
                }
            }
        )*
    };
}

macro_rules! scopes {
    ($($scope:ident: $help:literal;)*) => {
        /// Every scope, as `keys --scopes` takes them.
        pub fn every_scope() -> String {
            [$(stringify!($scope)),*].join(",").to_lowercase()
        }
    };
}

include!(concat!(env!("OUT_DIR"), "/server/test_rpcs.rs"));
include!(concat!(env!("OUT_DIR"), "/server/scopes.rs"));

/// Converts what is short to write into a field's type.
pub trait Field<T> {
    fn field(self) -> T;
}

impl<T> Field<T> for T {
    fn field(self) -> T {
        self
    }
}

impl<T> Field<Option<T>> for T {
    fn field(self) -> Option<T> {
        Some(self)
    }
}

impl<const N: usize> Field<Vec<String>> for [&str; N] {
    fn field(self) -> Vec<String> {
        self.map(String::from).into()
    }
}

macro_rules! fields {
    ($target:ty: $($source:ty),*) => {$(
        impl Field<$target> for $source {
            fn field(self) -> $target {
                self.into()
            }
        }

        impl Field<Option<$target>> for $source {
            fn field(self) -> Option<$target> {
                Some(self.into())
            }
        }
    )*};
}

fields!(String: &str, &String);
fields!(i32: Action, Departure, EventKind, HandoffChoice, InvitationAnswer, InvitationState, MemberStatus);
fields!(i32: MemberOrder, OauthAppState, Plan, Role, ShortcutOrder, UnknownOwner, Visibility);

/// Builds any message from the fields that matter: `message!(ImportRow { slug: "docs" })`.
/// An RPC's name stands for its request.
macro_rules! message {
    ($name:ident $({ $($field:ident $(: $value:expr)?),* $(,)? })?) => {{
        #[allow(unused_imports)]
        use {lora_access::v1::*, $crate::support::rpc::*};
        #[allow(clippy::needless_update)]
        let message = $name {
            $($($field: Field::field($crate::support::message!(@ $field $($value)?)),)*)?
            ..Default::default()
        };
        message
    }};
    (@ $field:ident) => { $field };
    (@ $field:ident $value:expr) => { $value };
}

/// Calls an RPC as a `Person`, or through a `Client`, and awaits its `Result`.
macro_rules! call {
    ($who:expr, $($request:tt)+) => {
        $who.call($crate::support::message!($($request)+)).await
    };
}

/// Like `call!`, for a call that must succeed.
macro_rules! ok {
    ($($call:tt)+) => {
        $crate::support::call!($($call)+).unwrap()
    };
}

pub(crate) use {call, message, ok};
