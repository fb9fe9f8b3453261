//! Asks OpenFGA the same questions, on the same PostgreSQL. `openfga.sql` derives its tuples from our rows.
//!
//! The model favours OpenFGA: it has only unions, no IP allowlist, and no tuples for suspended members.

use std::{path::Path, process::Command, rc::Rc};

use diesel::connection::SimpleConnection;
use prost::Message;
use rand::{RngExt, SeedableRng, rngs::SmallRng};
use serde_json::{Map, Value, json};

use crate::{
    dataset::{self, Dataset, Question},
    load::{Call, Workload},
    servers::{self, Process},
    succeed,
    workloads::Keys,
};

const REPEATED_QUESTIONS: u64 = 100;

// These messages declare only the fields of OpenFGA's Check call that the benchmark uses.
#[derive(Message)]
struct Request {
    #[prost(string, tag = "1")]
    store_id: String,
    #[prost(message, tag = "2")]
    tuple_key: Option<TupleKey>,
    #[prost(string, tag = "4")]
    authorization_model_id: String,
}

#[derive(Message)]
struct TupleKey {
    #[prost(string, tag = "1")]
    user: String,
    #[prost(string, tag = "2")]
    relation: String,
    #[prost(string, tag = "3")]
    object: String,
}

#[derive(Message)]
struct Response {
    #[prost(bool, tag = "1")]
    allowed: bool,
}

pub struct OpenFga {
    pub uncached: Process,
    /// Its answers may be stale.
    pub cached: Process,
    store_id: String,
    model_id: String,
}

impl OpenFga {
    /// Adds its tables and tuples to a database that holds `Dataset::MAIN`, as it was loaded.
    pub fn start(binary: &Path, url: &str) -> Self {
        let mut conn = servers::connect(url);
        conn.batch_execute("CREATE SCHEMA openfga").expect("a database without OpenFGA's tables");
        let url = format!("{url}?search_path=openfga");
        let datastore = ["--datastore-engine=postgres", "--datastore-uri", &url];
        succeed(Command::new(binary).arg("migrate").args(datastore));
        let caches = ["--check-query-cache-enabled", "--check-iterator-cache-enabled"];
        let [uncached, cached] =
            [&[][..], &caches].map(|flags| Process::openfga(binary, &[&datastore, flags].concat()));

        let post = |path: &str, body: Value, field: &str| {
            let url = format!("http://{}/{path}", uncached.http_address.expect("an HTTP port"));
            let mut curl = Command::new("curl");
            curl.args([
                "--silent",
                "--noproxy",
                "*",
                "--retry",
                "9",
                "--retry-connrefused",
                "--data",
                &body.to_string(),
                &url,
            ]);
            let answer: Value = serde_json::from_str(&succeed(&mut curl)).expect("JSON");
            answer[field].as_str().unwrap_or_else(|| panic!("{answer}")).to_owned()
        };
        let store_id = post("stores", json!({ "name": "bench" }), "id");
        let model_id = post(
            &format!("stores/{store_id}/authorization-models"),
            model(),
            "authorization_model_id",
        );
        conn.batch_execute(&include_str!("openfga.sql").replace(":store", &store_id))
            .expect("the tuples load");
        conn.batch_execute("VACUUM ANALYZE openfga.tuple").expect("a vacuum");
        conn.batch_execute("CHECKPOINT").expect("a checkpoint");
        Self { uncached, cached, store_id, model_id }
    }

    pub fn check(&self, data: Dataset, is_repeated: bool) -> Workload {
        let (store_id, model_id) = (self.store_id.clone(), self.model_id.clone());
        Rc::new(move |rng| {
            let question = match is_repeated {
                true => Keys::Uniform.question(
                    data,
                    &mut SmallRng::seed_from_u64(rng.random_range(0..REPEATED_QUESTIONS)),
                ),
                false => Keys::Uniform.question(data, rng),
            };
            let question @ Question { workspace, shortcut, user, action, .. } =
                Question { address: 0, ..question };
            let tuple_key = Some(TupleKey {
                user: format!("user:{}", dataset::user_id(workspace, user)),
                relation: action.as_str_name().to_lowercase(),
                object: match question.is_about_shortcut() {
                    true => format!("shortcut:{}", data.shortcut_id(workspace, shortcut)),
                    false => format!("workspace:{}", dataset::id(workspace)),
                },
            });
            let request = Request {
                store_id: store_id.clone(),
                tuple_key,
                authorization_model_id: model_id.clone(),
            };
            let verify =
                move |it: Response| assert_eq!(it.allowed, question.is_allowed(), "{question:?}");
            Call::new("/openfga.v1.OpenFGAService/Check", &request, verify)
        })
    }
}

fn model() -> Value {
    const MEMBER: &str = "action_create_shortcut";
    const ADMIN: &str = "action_update_workspace_settings";
    let define = |name: &str, direct: &[(&str, &str)], mut relations: Map<String, Value>| {
        let mut types = Map::new();
        for &(relation, user_type) in direct {
            relations.insert(relation.into(), json!({ "this": {} }));
            types.insert(
                relation.into(),
                json!({ "directly_related_user_types": [{ "type": user_type }] }),
            );
        }
        json!({ "type": name, "relations": relations, "metadata": { "relations": types } })
    };
    // A shortcut's owner may do everything. Its visibility decides who else may.
    let action = |(name, if_listed, if_unlisted): (&str, &str, &str)| {
        let from = |parent, relation| json!({ "tupleToUserset": { "tupleset": { "relation": parent }, "computedUserset": { "relation": relation } } });
        let owner = json!({ "computedUserset": { "relation": "owner" } });
        let children = [owner, from("listed_in", if_listed), from("unlisted_in", if_unlisted)];
        (format!("action_{name}_shortcut"), json!({ "union": { "child": children } }))
    };
    let actions = [
        ("open", MEMBER, MEMBER),
        ("list", MEMBER, ADMIN),
        ("edit", "editor", ADMIN),
        ("delete", "deleter", ADMIN),
    ];
    let of_workspace =
        [MEMBER, ADMIN, "action_manage_billing", "editor", "deleter"].map(|it| (it, "user"));
    let of_shortcut = [("owner", "user"), ("listed_in", "workspace"), ("unlisted_in", "workspace")];
    json!({
        "schema_version": "1.1",
        "type_definitions": [
            { "type": "user" },
            define("workspace", &of_workspace, Map::new()),
            define("shortcut", &of_shortcut, actions.into_iter().map(action).collect()),
        ],
    })
}
