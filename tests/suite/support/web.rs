//! A client of the HTTP port that can send anything.

use std::net::SocketAddr;

use bytes::Bytes;
use http::{HeaderMap, Request, Response, request::Builder};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, client::conn::http1};
use hyper_util::rt::TokioIo;
use lora_access::v1::{Action, Actor, CheckRequest};
use serde_json::{Value, json};
use tokio::net::TcpStream;

use super::{Server, soon};

pub const HTTP: &str = "--http-listen=127.0.0.1:0";

#[derive(Clone)]
pub struct Web {
    pub address: SocketAddr,
    pub key: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Reply {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        assert_eq!(self.headers["content-type"], "application/json", "{self:?}");
        serde_json::from_slice(&self.body).unwrap()
    }

    /// The HTTP status and the reason of a Connect error.
    #[track_caller]
    pub fn refusal(&self) -> String {
        let reason = self.json()["details"][0]["debug"]["reason"].clone();
        format!("{} {}", self.status, reason.as_str().unwrap_or_default())
    }
}

impl Web {
    pub fn of(server: &Server) -> Self {
        Self { address: server.http_address.unwrap(), key: server.key.clone() }
    }

    /// A POST of JSON with the key. `headers` replace those that it would have.
    pub fn request(&self, path: &str, headers: &[(&'static str, &str)]) -> Builder {
        let mut request = Request::post(path)
            .header("host", self.address.to_string())
            .header("authorization", format!("Bearer {}", self.key))
            .header("content-type", "application/json");
        for (name, value) in headers {
            request.headers_mut().unwrap().insert(*name, value.parse().unwrap());
        }
        request
    }

    pub async fn open(&self, request: Builder, body: impl Into<Bytes>) -> Response<Incoming> {
        let stream = TcpStream::connect(self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (mut sender, connection) = http1::handshake(TokioIo::new(stream)).await.unwrap();
        tokio::spawn(connection);
        soon(sender.send_request(request.body(Full::new(body.into())).unwrap())).await.unwrap()
    }

    pub async fn send(&self, request: Builder, body: impl Into<Bytes>) -> Reply {
        let (head, body) = self.open(request, body).await.into_parts();
        let body = soon(body.collect()).await.unwrap().to_bytes();
        Reply { status: head.status.as_u16(), headers: head.headers, body }
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        self.send(self.request(path, &[]), body.to_string()).await
    }

    /// The answer of an AuthZEN endpoint, which must succeed.
    pub async fn ask(&self, endpoint: &str, body: &Value) -> Value {
        let reply = self.post(&format!("/access/v1/{endpoint}"), body).await;
        assert_eq!(reply.status, 200, "{body}: {reply:?}");
        reply.json()
    }

    /// Every page of an AuthZEN search.
    pub async fn pages(&self, kind: &str, mut body: Value, limit: usize) -> Vec<Value> {
        let mut pages = Vec::new();
        body["page"] = json!({ "limit": limit });
        while body["page"]["token"] != "" {
            let page = self.ask(&format!("search/{kind}"), &body).await;
            let count = page["results"].as_array().unwrap().len();
            assert!(count <= limit && page["page"]["count"] == count, "{page}");
            body["page"]["token"] = page["page"]["next_token"].as_str().unwrap().into();
            pages.push(page);
        }
        pages
    }

    /// The id or name of each result.
    pub async fn search(&self, kind: &str, body: Value, limit: usize) -> Vec<String> {
        let pages = self.pages(kind, body, limit).await;
        let results = pages.iter().flat_map(|page| page["results"].as_array().unwrap());
        results.map(|it| it["id"].as_str().or(it["name"].as_str()).unwrap().to_owned()).collect()
    }
}

pub fn action_name(action: Action) -> String {
    action.as_str_name()["ACTION_".len()..].to_lowercase()
}

/// The same question in AuthZEN's terms.
pub fn evaluation(check: &CheckRequest) -> Value {
    let Actor { user_id, ip_address, two_factor_verified, oauth_app_id } =
        check.actor.clone().unwrap_or_default();
    let workspace_id = &check.workspace_id;
    let (kind, id) = match (&*check.shortcut_id, &*check.target_user_id) {
        ("", "") => ("workspace", workspace_id.clone()),
        ("", user_id) => ("member", format!("{workspace_id}/{user_id}")),
        (shortcut_id, _) => ("shortcut", format!("{workspace_id}/{shortcut_id}")),
    };
    json!({
        "subject": { "type": "user", "id": user_id },
        "action": { "name": action_name(check.action()) },
        "resource": { "type": kind, "id": id },
        "context": {
            "ip_address": ip_address, "two_factor_verified": two_factor_verified,
            "oauth_app_id": oauth_app_id, "workspace_id": workspace_id,
        },
    })
}
