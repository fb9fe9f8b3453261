//! Invents calls. They are drawn from small pools, so that they collide, and steered by the model's
//! state, so that most succeed.

mod changes;
mod reads;

use std::collections::VecDeque;

use lora_access::v1::*;
use rand::prelude::*;

use super::{
    calls::{Call, Request, request},
    model::{Model, Offer, Prediction, Space, shifted_etag},
    names::{MISSING_ID, Names},
};

pub const USERS: [&str; 7] = ["m-Ash", "m-ash", "m-birch", "m-cedar", "m-elm", "m-fir", "m-oak"];
pub const SLUG_WORDS: [&str; 6] = ["all", "docs", "hr", "road-map", "wiki", "x"];
const TAGS: [&str; 4] = ["eng", " ENG ", "Ops", "q4"];
const APPS: [&str; 3] = ["app-a", "app-b", "app-c"];
const ADDRESSES: [&str; 5] =
    ["10.1.2.3", "::ffff:10.1.2.3", "192.0.2.200:51000", "2001:db8::1", ""];
const RANGES: [&str; 3] = ["10.0.0.0/8", "192.0.2.128/25", "2001:db8::/32"];
const VISIBILITIES: [Visibility; 3] =
    [Visibility::Workspace, Visibility::Unlisted, Visibility::Private];

pub fn email_of(user: &str) -> String {
    let number = USERS.iter().position(|known| *known == user).unwrap();
    format!("person{number}@example.com")
}

/// The user, with a session that the workspace's security settings accept.
pub fn compliant(space: &Space, user: &str) -> Actor {
    let mut sessions = ADDRESSES.iter().map(|address| Actor {
        user_id: user.into(),
        ip_address: (*address).into(),
        two_factor_verified: true,
        oauth_app_id: String::new(),
    });
    sessions.find(|actor| space.security_denial(actor).is_none()).unwrap()
}

pub struct History {
    pub model: Model,
    pub random: StdRng,
    most_workspaces: usize,
    serial: i64,
    /// Calls that a client might send again.
    retryable: VecDeque<Call>,
    /// One history in ten retries often and late, when much has changed since the first attempt.
    is_insistent: bool,
    /// Deleted workspaces.
    gone: Vec<String>,
}

impl History {
    pub fn new(seed: u64, most_workspaces: usize) -> Self {
        Self {
            model: Model::default(),
            random: StdRng::seed_from_u64(seed),
            most_workspaces,
            serial: 0,
            retryable: VecDeque::new(),
            is_insistent: seed.is_multiple_of(10),
            gone: vec![MISSING_ID.into()],
        }
    }

    /// For a history of one workspace at a time.
    pub fn only_space(&self) -> &Space {
        self.model.spaces.values().next().unwrap()
    }

    /// Numbers a call and applies it to the model.
    pub fn predict(&mut self, call: &mut Call) -> Prediction {
        self.serial += 1;
        call.serial = self.serial;
        let before: Vec<_> = self.model.spaces.keys().cloned().collect();
        let prediction = self.model.apply(call);
        call.moved =
            self.model.spaces.values_mut().flat_map(|space| space.moved.drain(..)).collect();
        for deleted in before.into_iter().filter(|id| !self.model.spaces.contains_key(id)) {
            self.retryable.retain(|earlier| earlier.workspace_id != deleted);
            self.gone.push(deleted);
        }
        // An erasure blanks part of the stored outcomes, which the model does not follow.
        if prediction.is_ok() && matches!(call.request, Request::EraseUser(_)) {
            self.retryable.retain(|earlier| earlier.request.is_for_nobody());
        }
        if !call.request_id.is_empty() {
            self.retryable.push_front(call.clone());
            self.retryable.truncate(if self.is_insistent { 70 } else { 12 });
        }
        prediction
    }

    pub fn next_change(&mut self, names: &Names) -> Call {
        let earlier = self.retryable.iter().choose(&mut self.random).cloned();
        let retries = if self.is_insistent { 0.35 } else { 0.06 };
        if let Some(earlier) = earlier.filter(|_| self.random.random_bool(retries)) {
            return earlier;
        }
        let workspaces = self.model.spaces.len();
        let founds =
            workspaces == 0 || (workspaces < self.most_workspaces && self.random.random_bool(0.05));
        let mut call =
            self.draw(names, |draw| if founds { draw.founding() } else { draw.change() });
        match &call.request {
            Request::CreateWorkspace(_) => call.workspace_id.clear(),
            request if request.is_dry_run() => return call,
            Request::Lapse(_) => return call,
            _ => {}
        }
        if self.random.random_bool(0.5) {
            call.request_id = format!("$request/{}", self.serial);
        }
        let other_use = self.retryable.iter().find(|earlier| {
            (&earlier.workspace_id, &earlier.actor) == (&call.workspace_id, &call.actor)
                && earlier.request.name() != call.request.name()
                && self.model.remembers(earlier)
        });
        if let Some(earlier) = other_use.filter(|_| self.random.random_bool(0.03)) {
            call.request_id = earlier.request_id.clone();
        }
        call
    }

    pub fn next_read(&mut self, names: &Names) -> Call {
        self.draw(names, |draw| draw.read())
    }

    fn draw(&mut self, names: &Names, request: impl FnOnce(&mut Draw) -> Request) -> Call {
        let nowhere = Space::default();
        let random = &mut self.random;
        let live = self.model.spaces.values().choose(random);
        let (space, workspace_id) = match live.filter(|_| random.random_bool(0.98)) {
            Some(space) => (space, space.workspace.id.clone()),
            None => (&nowhere, self.gone.choose(random).unwrap().clone()),
        };
        let mut draw = Draw { model: &self.model, space, names, random, user: String::new() };
        draw.user = draw.member();
        let request = request(&mut draw);
        Call::new(draw.session(), &workspace_id, request)
    }
}

/// The choices behind one call.
struct Draw<'a> {
    model: &'a Model,
    space: &'a Space,
    names: &'a Names,
    random: &'a mut StdRng,
    /// Who makes the call.
    user: String,
}

impl Draw<'_> {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    fn one_of<T>(&mut self, choices: impl IntoIterator<Item = T>) -> T {
        choices.into_iter().choose(self.random).unwrap()
    }

    fn perhaps<T>(&mut self, percent: u32, value: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.chance(percent).then(|| value(self))
    }

    /// The value, or else what an unset field holds.
    fn or_unset<T: Default>(&mut self, percent: u32, value: impl FnOnce(&mut Self) -> T) -> T {
        self.perhaps(percent, value).unwrap_or_default()
    }

    fn some_of(&mut self, choices: &[&str]) -> Vec<String> {
        let chosen = choices.iter().filter(|_| self.chance(35));
        chosen.map(|choice| (*choice).to_owned()).collect()
    }

    /// Nearly always a user who passes the test, if there is one.
    fn user_who(&mut self, test: impl Fn(Option<&Member>) -> bool) -> String {
        let members = &self.space.members;
        let fitting = USERS.iter().filter(|user| test(members.get(**user)));
        match fitting.choose(self.random).filter(|_| self.chance(92)) {
            Some(user) => (*user).into(),
            None => self.one_of(USERS).into(),
        }
    }

    fn member(&mut self) -> String {
        self.user_who(|member| member.is_some())
    }

    fn by(&mut self, percent: u32, user: &str) {
        if self.chance(percent) && !user.is_empty() {
            self.user = user.into();
        }
    }

    fn by_owner(&mut self, percent: u32) {
        self.by(percent, &self.space.workspace.owner_user_id);
    }

    fn session(&mut self) -> Actor {
        if self.chance(88) {
            return compliant(self.space, &self.user);
        }
        Actor {
            user_id: self.user.clone(),
            ip_address: self.one_of(ADDRESSES).into(),
            two_factor_verified: self.chance(50),
            oauth_app_id: self.or_unset(40, |draw| draw.one_of(APPS)).into(),
        }
    }

    /// None, the current one or a stale one, among those that an answer has shown.
    fn etag(&mut self, current: &str) -> String {
        if current.is_empty() || self.chance(55) {
            return String::new();
        }
        let etag = shifted_etag(current, self.one_of([0, 0, 0, -1]));
        if self.names.knows(&etag) { etag } else { String::new() }
    }

    fn slug(&mut self) -> String {
        format!("{}{}", self.one_of(SLUG_WORDS), self.one_of(["", "-1", "_1", ".3"]))
    }

    /// Usually one of this workspace's; otherwise sealed, deleted, another workspace's or missing.
    fn shortcut(&mut self) -> Shortcut {
        let spaces = self.model.spaces.values();
        let anywhere =
            spaces.flat_map(|space| [&space.shortcuts, &space.sealed, &space.deleted]).flatten();
        let found = match self.random.random_range(0..100) {
            0..88 => self.space.shortcuts.choose(self.random),
            88..97 => anywhere.choose(self.random),
            _ => None,
        };
        let missing = Shortcut { id: MISSING_ID.into(), ..Default::default() };
        let shortcut = found.cloned().unwrap_or(missing);
        self.by(35, &shortcut.owner_user_id);
        shortcut
    }

    /// Usually a pending one.
    fn offer(&mut self) -> Option<Offer> {
        let any_state = self.chance(20);
        let offers = self.space.offers.iter().rev().take(8);
        offers.filter(|offer| any_state || offer.is_pending()).choose(self.random).cloned()
    }
}
