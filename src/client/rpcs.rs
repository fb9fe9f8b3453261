//! The traits that describe each RPC to the client. `build.rs` generates their implementations from
//! the proto files, as an invocation of `calls!`.

use std::{convert::identity, time::Duration};

use crate::v1;

/// This trait cannot be named outside the crate, so no other crate can implement the traits below.
pub trait Request: prost::Message + Clone + 'static {
    #[doc(hidden)]
    const PATH: &'static str;
}

type AsCheck<Request, Response> =
    (fn(Request) -> v1::CheckRequest, fn(v1::CheckResponse) -> Response);

/// A request of [`v1`] that has one response.
pub trait Unary: Request {
    type Response: prost::Message + Default + 'static;

    #[doc(hidden)]
    const TIMEOUT: Duration;

    /// This is set only for `CheckRequest`. It lets generic code treat that request specially.
    #[doc(hidden)]
    const AS_CHECK: Option<AsCheck<Self, Self::Response>> = None;

    #[doc(hidden)]
    fn request_id(&mut self) -> Option<&mut String> {
        None
    }
}

/// A request of [`v1`] that has a `page_token`.
pub trait Paged: Unary {
    /// Changes this request to ask for the page after `page`. Returns false if there is none.
    #[doc(hidden)]
    fn turn_page(&mut self, page: &Self::Response) -> bool;
}

/// A request of [`v1`] that is answered by a stream.
pub trait Streaming: Request {
    type Response: prost::Message + Default + 'static;

    #[doc(hidden)]
    const AT_START: Progress = Progress::Unresumable;

    /// Changes this request so that it can be resumed from its very start. Returns the test for the
    /// responses that the caller asked for.
    #[doc(hidden)]
    fn make_resumable(&mut self) -> fn(&Self::Response) -> bool {
        |_| true
    }

    /// Changes this request so that a reopened stream would continue after this response.
    #[doc(hidden)]
    fn advance(&mut self, _response: &Self::Response) -> Progress {
        Progress::Unresumable
    }
}

/// Whether a stream can be reopened where it stopped, and whether it may end there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    /// The stream cannot be resumed, so any failure ends it.
    Unresumable,
    /// The stream can be resumed, and the server may also end it here.
    Resumable,
    /// The stream can be resumed, and it must be if it ends here, because more responses are due.
    Incomplete,
    /// The last response has arrived.
    Complete,
}

macro_rules! calls {
    ($($path:literal: $request:ident -> $response:ident, $kind:tt [$($field:ident)*];)*) => {$(
        impl Request for v1::$request {
            const PATH: &'static str = $path;
        }
        calls!(@rpc $request $response $kind $($field)*);
        $(calls!(@paged $field $request);)*
    )*};
    (@rpc $request:ident $response:ident stream $($field:ident)*) => {
        impl Streaming for v1::$request {
            type Response = v1::$response;
            $(calls!(@items $field);)*
        }
    };
    (@rpc $request:ident $response:ident $seconds:literal $($field:ident)*) => {
        impl Unary for v1::$request {
            type Response = v1::$response;
            const TIMEOUT: Duration = Duration::from_secs($seconds);
            calls!(@as_check $request);
            $(calls!(@items $field);)*
        }
    };
    (@as_check CheckRequest) => {
        const AS_CHECK: Option<AsCheck<Self, Self::Response>> = Some((identity, identity));
    };
    (@as_check $other:ident) => {};
    (@items request_id) => {
        fn request_id(&mut self) -> Option<&mut String> {
            Some(&mut self.request_id)
        }
    };
    (@items cursor) => {
        const AT_START: Progress = Progress::Resumable;

        fn make_resumable(&mut self) -> fn(&Self::Response) -> bool {
            // Without a first cursor, a reopened stream would start at a later end, and skip events.
            if self.heartbeats || !self.start_at_end {
                return |_| true;
            }
            self.heartbeats = true;
            |response| response.event.is_some()
        }

        fn advance(&mut self, response: &Self::Response) -> Progress {
            self.cursor.clone_from(&response.cursor);
            Progress::Resumable
        }
    };
    (@items resume_token) => {
        const AT_START: Progress = Progress::Incomplete;

        fn advance(&mut self, response: &Self::Response) -> Progress {
            self.resume_token.clone_from(&response.resume_token);
            if self.resume_token.is_empty() { Progress::Complete } else { Progress::Incomplete }
        }
    };
    (@items page_token) => {};
    (@paged page_token $request:ident) => {
        impl Paged for v1::$request {
            fn turn_page(&mut self, page: &Self::Response) -> bool {
                self.page_token.clone_from(&page.next_page_token);
                !self.page_token.is_empty()
            }
        }
    };
    (@paged $other:ident $request:ident) => {};
}

include!(concat!(env!("OUT_DIR"), "/calls.rs"));
