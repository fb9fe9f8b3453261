//! Short forms of the calls that many API tests make.

use tonic::Streaming;

use super::*;

/// Well-formed, and nothing's id.
pub const MISSING_ID: &str = "0190a000-0000-7000-8000-000000000001";

pub const VISIBILITIES: [Visibility; 3] =
    [Visibility::Workspace, Visibility::Unlisted, Visibility::Private];

/// Every table that holds a workspace's state, besides its events and request ids.
pub const STATE_TABLES: [&str; 7] = [
    "workspaces",
    "members",
    "shortcuts",
    "deleted_shortcuts",
    "invitations",
    "allowed_addresses",
    "oauth_apps",
];

/// Follows page tokens to the end and gathers a field: `all!(owner, ListMembers {}, members)`.
macro_rules! all {
    ($who:expr, $name:ident $fields:tt, $items:ident) => {{
        let (mut request, mut items) = (message!($name $fields), Vec::new());
        loop {
            let page = $who.call(request.clone()).await.unwrap();
            if page.next_page_token.is_empty() {
                items.extend(page.$items);
                break items;
            }
            let size = if request.page_size == 0 { 100 } else { request.page_size.min(1000) };
            assert_eq!(page.$items.len(), size as usize, "only the last page is short");
            assert_ne!(page.next_page_token, request.page_token);
            items.extend(page.$items);
            request.page_token = page.next_page_token;
        }
    }};
}
pub(crate) use all;

pub fn is_grant(reason: Reason) -> bool {
    use Reason::*;
    matches!(reason, Role | FreeOverride | ShortcutOwner | OpenToggle)
}

/// The reason of a decision, whose other fields must fit it.
#[track_caller]
pub fn reason_of(decision: &CheckResponse) -> Reason {
    assert_eq!(decision.allowed, is_grant(decision.reason()), "{decision:?}");
    assert_ne!(decision.explanation, "");
    decision.reason()
}

pub async fn check(person: &Person, action: Action) -> Reason {
    reason_of(&ok!(person, Check { action }))
}

pub async fn check_on(person: &Person, action: Action, shortcut_id: &str) -> Reason {
    reason_of(&ok!(person, Check { action, shortcut_id }))
}

pub async fn workspace(person: &Person) -> Workspace {
    ok!(person, GetWorkspace).workspace.unwrap()
}

pub async fn membership(viewer: &Person, person: &Person) -> Member {
    ok!(viewer, GetMember { user_id: &person.id }).member.unwrap()
}

pub async fn reread(person: &Person, shortcut: &Shortcut) -> Shortcut {
    ok!(person, GetShortcut { shortcut_id: &shortcut.id }).shortcut.unwrap()
}

/// Asserts that the shortcut is not there for this person, by id or by slug.
pub async fn assert_hidden(person: &Person, shortcut: &Shortcut) {
    call!(person, GetShortcut { shortcut_id: &shortcut.id }).missing("SHORTCUT_NOT_FOUND");
    call!(person, ResolveShortcut { path: &shortcut.slug }).missing("SHORTCUT_NOT_FOUND");
}

pub async fn add_suspended(admin: &Person, role: Role) -> Person {
    let person = admin.add("suspended", role).await;
    ok!(admin, SuspendMember { user_id: &person.id });
    person
}

/// A pending invitation for a new user.
pub struct Invited {
    pub person: Person,
    pub id: String,
    pub token: String,
}

impl Invited {
    pub async fn by(inviter: &Person, role: Role) -> Self {
        let person = inviter.stranger("invitee");
        let invited = ok!(inviter, InviteMember { email: &person.email, role });
        Self { person, id: invited.invitation.unwrap().id, token: invited.token }
    }

    pub async fn accept(&self) -> Result<AcceptInvitationResponse, Status> {
        call!(self.person, AcceptInvitation { token: &self.token, email: &self.person.email })
    }

    pub async fn decline(&self) -> Result<DeclineInvitationResponse, Status> {
        call!(self.person, DeclineInvitation { token: &self.token, email: &self.person.email })
    }
}

pub fn row(slug: &str, visibility: Visibility) -> ImportRow {
    message!(ImportRow { slug, destination: DESTINATION, visibility })
}

pub fn provisioned(person: &Person) -> ProvisionedMember {
    message!(ProvisionedMember { user_id: &person.id, email: &person.email })
}

/// The reason of each item's error, or `OK`.
pub fn endings<'a>(errors: impl IntoIterator<Item = &'a Option<ItemError>>) -> String {
    Vec::from_iter(errors.into_iter().map(|it| it.as_ref().map_or("OK", |error| &error.reason)))
        .join(" ")
}

/// For calls that a debug build on a busy machine may not finish within the default deadline.
pub fn patient_server() -> Server {
    Server::on(&Database::shared(), &["--call-timeout=5m"])
}

/// Creates many shortcuts quickly and returns their ids.
pub async fn import(person: &Person, rows: impl IntoIterator<Item = ImportRow>) -> Vec<String> {
    let mut ids = Vec::new();
    for rows in Vec::from_iter(rows).chunks(1000) {
        for result in ok!(person, ImportShortcuts { rows: rows.to_vec() }).results {
            assert_eq!(result.outcome(), ImportOutcome::Created, "{result:?}");
            ids.push(result.shortcut_id);
        }
    }
    ids
}

pub fn slugs(shortcuts: &[Shortcut]) -> Vec<&str> {
    shortcuts.iter().map(|shortcut| shortcut.slug.as_str()).collect()
}

pub fn user_ids(members: &[Member]) -> Vec<&str> {
    members.iter().map(|member| member.user_id.as_str()).collect()
}

pub fn kinds(events: &[Event]) -> Vec<EventKind> {
    events.iter().map(Event::kind).collect()
}

pub fn parse(json: &str) -> Value {
    serde_json::from_str(json).expect(json)
}

pub fn allowlist(ranges: &[&str]) -> IpAllowlist {
    IpAllowlist { ranges: ranges.iter().map(ToString::to_string).collect() }
}

pub fn from(person: &Person, address: &str) -> Person {
    person.with(|actor| actor.ip_address = address.into())
}

pub async fn drain<T>(mut stream: Streaming<T>) -> Result<Vec<T>, Status> {
    let mut messages = Vec::new();
    while let Some(message) = soon(stream.message()).await? {
        messages.push(message);
    }
    Ok(messages)
}

/// The SQL condition for rows of this person's workspace.
pub fn within(person: &Person) -> String {
    format!("workspace_id = '{}'", person.workspace_id)
}

/// All that is stored about a workspace, to prove that a call changed nothing.
pub fn stored(sql: &mut Sql, person: &Person) -> Vec<String> {
    let scope = within(person);
    let tables = STATE_TABLES.map(|table| format!("SELECT t::text FROM {table} t WHERE {scope}"));
    let events = format!("SELECT id::text FROM events WHERE {scope}");
    let mut rows = sql.column(&format!("{} UNION ALL {events}", tables.join(" UNION ALL ")));
    rows.sort();
    rows
}

/// Takes the lock that every change needs, until `COMMIT`.
pub fn lock_workspace(sql: &mut Sql, person: &Person) {
    sql.run(&format!("BEGIN; SELECT 1 FROM workspaces WHERE {} FOR NO KEY UPDATE", within(person)));
}

/// Moves a time column of the workspace's rows into the past.
pub fn backdate(sql: &mut Sql, person: &Person, table: &str, column: &str, interval: &str) {
    // Citus refuses arithmetic that depends on the session's time zone.
    let earlier =
        format!("({column} AT TIME ZONE 'UTC' - interval '{interval}') AT TIME ZONE 'UTC'");
    sql.run(&format!("UPDATE {table} SET {column} = {earlier} WHERE {}", within(person)));
}

/// Adds copies of the rows that match, faster than any RPC could. `changes` is a `jsonb` expression of
/// the row `t` and the copy's number `n`.
pub fn multiply(sql: &mut Sql, table: &str, condition: &str, copies: u32, changes: &str) {
    sql.run(&format!(
        "INSERT INTO {table} SELECT copy.* FROM (SELECT * FROM {table} WHERE {condition} OFFSET 0) t,
            generate_series(1, {copies}) n, jsonb_populate_record(NULL::{table}, to_jsonb(t) || {changes}) copy"
    ));
}

/// A server on the shared database that purges at once.
pub fn eager_server() -> Server {
    Server::on(&Database::shared(), &["--maintenance-interval", "100ms"])
}

/// Gives calls in flight a moment to get as far as they can. No assertion may depend on it.
pub async fn pause(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}

pub trait Refusal: Failure {
    #[track_caller]
    fn missing(self, reason: &str) -> Status {
        self.fails(Code::NotFound, reason)
    }

    #[track_caller]
    fn blocked(self, reason: &str) -> Status {
        self.fails(Code::FailedPrecondition, reason)
    }

    #[track_caller]
    fn conflicts(self, reason: &str) -> Status {
        self.fails(Code::AlreadyExists, reason)
    }
}

impl<T: Failure> Refusal for T {}
