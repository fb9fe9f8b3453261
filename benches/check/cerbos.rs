//! Asks Cerbos the same questions. Each request holds every fact, so Cerbos needs no database.

use std::{collections::HashMap, rc::Rc};

use prost::Message;
use prost_types::Value;

use crate::{
    dataset::{self, Dataset, Question},
    load::{Call, Workload},
    workloads::Keys,
};

const EFFECT_ALLOW: i32 = 1;

// These messages declare only the fields of Cerbos' CheckResources call that the benchmark uses.
#[derive(Message)]
struct Request {
    #[prost(message, tag = "3")]
    principal: Option<Principal>,
    #[prost(message, repeated, tag = "4")]
    resources: Vec<Entry>,
}

#[derive(Message)]
struct Principal {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, repeated, tag = "3")]
    roles: Vec<String>,
    #[prost(map = "string, message", tag = "4")]
    facts: HashMap<String, Value>,
}

#[derive(Message)]
struct Entry {
    #[prost(string, repeated, tag = "1")]
    actions: Vec<String>,
    #[prost(message, tag = "2")]
    resource: Option<Resource>,
}

#[derive(Message)]
struct Resource {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, tag = "3")]
    id: String,
    #[prost(map = "string, message", tag = "4")]
    facts: HashMap<String, Value>,
}

#[derive(Message)]
struct Response {
    #[prost(message, repeated, tag = "2")]
    results: Vec<Effects>,
}

#[derive(Message)]
struct Effects {
    #[prost(map = "string, int32", tag = "2")]
    by_action: HashMap<String, i32>,
}

fn request(question: Question) -> Request {
    let Question { data, workspace, shortcut, user, action, .. } = question;
    let fact = |name: &str, value: Value| (name.to_owned(), value);
    let mut facts = HashMap::from([fact("plan", question.plan().as_str_name().into())]);
    let (kind, id) = if question.is_about_shortcut() {
        facts.extend([
            fact("owner", dataset::user_id(workspace, question.shortcut_owner()).into()),
            fact("visibility", dataset::visibility(shortcut).as_str_name().into()),
            fact("edit_restricted", question.edit_restricted().into()),
            fact("delete_restricted", question.delete_restricted().into()),
        ]);
        ("shortcut", data.shortcut_id(workspace, shortcut))
    } else {
        ("workspace", dataset::id(workspace))
    };
    let principal = Principal {
        id: dataset::user_id(workspace, user),
        roles: vec![question.role().map_or("stranger", |role| role.as_str_name()).to_owned()],
        facts: HashMap::from([
            fact("suspended", question.is_suspended().into()),
            fact("address_allowed", question.address_allowed().into()),
        ]),
    };
    let resource = Some(Resource { kind: kind.to_owned(), id, facts });
    Request {
        principal: Some(principal),
        resources: vec![Entry { actions: vec![action.as_str_name().to_owned()], resource }],
    }
}

pub fn check(data: Dataset, keys: Keys) -> Workload {
    Rc::new(move |rng| {
        let question = keys.question(data, rng);
        Call::new(
            "/cerbos.svc.v1.CerbosService/CheckResources",
            &request(question),
            move |response: Response| {
                let effect = response.results[0].by_action[question.action.as_str_name()];
                assert_eq!(effect == EFFECT_ALLOW, question.is_allowed(), "{question:?}");
            },
        )
    })
}
