//! A server with a database of its own, which can be put back into any earlier state.

use std::{collections::BTreeMap, sync::Arc};

use diesel::{
    RunQueryDsl,
    sql_types::{Array, Nullable, Text},
};
use lora_access::v1::*;
use prost::Message;
use tokio::runtime::{Builder, Runtime};
use tonic::{Code, Status};

use super::{
    moves::Move,
    state::{ACTOR, PRIVATE, Snapshot, first_destination},
};
use crate::support::{
    Client, Database, Person, Server, Sql, actor,
    rpc::{self, Rpc},
};

/// Each table's rows, as a JSON array.
pub type Rows = BTreeMap<String, Arc<str>>;

/// Each table that calls write, with its columns. The server writes the other two in the background.
const TABLES: &str = "SELECT table_name || ' ' || string_agg(quote_ident(column_name), ',')
    FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
    WHERE table_schema = 'public' AND table_type = 'BASE TABLE' AND is_generated = 'NEVER'
        AND table_name NOT IN ('opens', 'feed_bounds')
    GROUP BY table_name HAVING bool_or(column_name = 'workspace_id')";
const RESETS_BETWEEN_VACUUMS: usize = 200;

pub struct Sandbox {
    pub runtime: Runtime,
    pub workspace_id: String,
    client: Client,
    sql: Sql,
    /// What the database holds now.
    rows: Rows,
    resets: usize,
    _server: Server,
}

/// What became of one call.
pub struct Attempt {
    /// `None` if the call was refused.
    pub after: Option<Snapshot>,
    pub revealed_private: bool,
}

impl Sandbox {
    pub fn start() -> Self {
        // A reset writes no event, so the cache would not see it.
        let flags = ["--check-cache-size=0", "--maintenance-interval=1d"];
        let server = Server::on(&Database::fresh(), &flags);
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let client = runtime.block_on(async { server.client() });

        let mut sql = server.sql();
        let tables = sql.column(TABLES);
        let tables: BTreeMap<_, _> = tables.iter().filter_map(|it| it.split_once(' ')).collect();
        sql.run(&dump_and_load_functions(&tables));
        // This turns off foreign keys for our session, so that tables can be loaded in any order.
        sql.run("SET session_replication_role = replica");
        let rows = tables.keys().map(|&table| (table.into(), "[]".into())).collect();
        Self { runtime, workspace_id: String::new(), client, sql, rows, resets: 0, _server: server }
    }

    pub fn person(&self, id: &str) -> Person {
        Person {
            id: id.into(),
            email: format!("{id}@example.com"),
            actor: actor(id),
            workspace_id: self.workspace_id.clone(),
            client: self.client.clone(),
        }
    }

    /// Reads the database after calls that began in `before`.
    pub fn observe(&mut self, before: &Snapshot) -> Snapshot {
        let dumped = self.sql.column("SELECT unnest(dump_tables())");
        for (known, dumped) in self.rows.values_mut().zip(dumped) {
            // Snapshots share the tables that did not change.
            if **known != *dumped {
                *known = dumped.into();
            }
        }
        if self.rows == before.rows {
            before.clone()
        } else {
            before.followed_by(self.rows.clone())
        }
    }

    pub fn reset_to(&mut self, snapshot: &Snapshot) {
        let tables = snapshot.rows.values().zip(self.rows.values());
        let changed = Vec::from_iter(tables.map(|(want, have)| (want != have).then_some(&**want)));
        if changed.iter().all(Option::is_none) {
            return;
        }
        let load = diesel::sql_query("SELECT load_tables($1)");
        load.bind::<Array<Nullable<Text>>, _>(changed).execute(&mut self.sql.0).unwrap();
        self.rows = snapshot.rows.clone();
        self.resets += 1;
        if self.resets.is_multiple_of(RESETS_BETWEEN_VACUUMS) {
            let tables = Vec::from_iter(self.rows.keys().map(String::as_str));
            self.sql.run(&format!("VACUUM {}", tables.join(",")));
        }
    }

    /// Returns `None` if the move makes no sense in this state.
    pub fn attempt(&mut self, before: &Snapshot, next: &Move) -> Option<Attempt> {
        let request = (next.request)(before, &self.person(next.user_id))?;
        self.reset_to(before);
        let holds = |bytes: &[u8], text: &str| String::from_utf8_lossy(bytes).contains(text);
        let secret = first_destination(PRIVATE);
        let response = match self.runtime.block_on(self.send(next.path, request)) {
            Ok(response) => response,
            Err(status) => {
                use Code::{AlreadyExists, FailedPrecondition, NotFound, PermissionDenied};
                let refusals = [PermissionDenied, NotFound, FailedPrecondition, AlreadyExists];
                assert!(refusals.contains(&status.code()), "{}: {status}", next.name);
                let revealed_private =
                    status.message().contains(&secret) || holds(status.details(), &secret);
                return Some(Attempt { after: None, revealed_private });
            }
        };

        let mut after = self.observe(before);
        after.tokens.extend(mailed_token(next.path, &response));
        let was_suspended = before.state.members.get(ACTOR).is_some_and(|it| it.is_suspended);
        after.state.erased_while_suspended |= was_suspended && next.path == rpc::EraseUser::PATH;
        after.state.was_removed |=
            next.path == rpc::RemoveMember::PATH && !after.state.members.contains_key(ACTOR);
        let revealed_private = holds(&response, &secret) || holds(&response, &before.ids[PRIVATE]);
        Some(Attempt { after: Some(after), revealed_private })
    }

    /// Returns the encoded response. An export's messages are joined.
    async fn send(&self, path: &str, request: Vec<u8>) -> Result<Vec<u8>, Status> {
        if path != rpc::ExportWorkspace::PATH {
            return self.client.call_encoded(path, request).await;
        }
        let request = ExportWorkspaceRequest::decode(&request[..]).unwrap();
        let (mut stream, mut bytes) = (self.client.stream(request).await?, Vec::new());
        while let Some(record) = stream.message().await? {
            bytes.extend(record.encode_to_vec());
        }
        Ok(bytes)
    }
}

/// The email and the token, if the response holds an invitation to be mailed.
fn mailed_token(path: &str, response: &[u8]) -> Option<(String, String)> {
    let (invitation, token) = match path {
        rpc::InviteMember::PATH => {
            let sent = InviteMemberResponse::decode(response).unwrap();
            (sent.invitation, sent.token)
        }
        rpc::ResendInvitation::PATH => {
            let sent = ResendInvitationResponse::decode(response).unwrap();
            (sent.invitation, sent.token)
        }
        rpc::BatchInviteMembers::PATH => {
            let sent = BatchInviteMembersResponse::decode(response).unwrap().results.remove(0);
            (sent.invitation, sent.token)
        }
        _ => return None,
    };
    Some((invitation?.email, token))
}

/// Both functions have one array element for each table. Loading skips a table whose element is NULL.
/// They are PL/pgSQL so that their statements are planned only once.
fn dump_and_load_functions(tables: &BTreeMap<&str, &str>) -> String {
    let dump =
        |table| format!("(SELECT coalesce(json_agg(t ORDER BY t), '[]') FROM {table} t)::text");
    let load = |((table, columns), n)| {
        format!(
            "IF $1[{n}] IS NOT NULL THEN
                DELETE FROM {table};
                INSERT INTO {table} ({columns})
                SELECT {columns} FROM json_populate_recordset(NULL::{table}, $1[{n}]::json);
             END IF;"
        )
    };
    let dumps = Vec::from_iter(tables.keys().map(dump)).join(",");
    let loads = String::from_iter(tables.iter().zip(1..).map(load));
    format!(
        "CREATE FUNCTION dump_tables() RETURNS text[] LANGUAGE plpgsql AS $$ BEGIN RETURN ARRAY[{dumps}]; END $$;
         CREATE FUNCTION load_tables(text[]) RETURNS void LANGUAGE plpgsql AS $$ BEGIN {loads} END $$"
    )
}
