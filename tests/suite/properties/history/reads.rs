//! Random reads, and the reads that show a whole workspace.

use super::*;
use crate::{
    properties::model::{
        PREDICTED_KINDS,
        rules::{all_actions, takes_member, takes_shortcut},
    },
    support::message,
};

const SEARCHES: [&str; 14] = [
    "",
    "%",
    "WIKI",
    "go/x",
    "a",
    "1",
    "hr_",
    "road map",
    "map road",
    "roadmap",
    "map1",
    "units 100",
    "ÜN",
    "org ops",
];

impl Draw<'_> {
    pub(super) fn read(&mut self) -> Request {
        let page_size: i32 = self.one_of([0, 2, 5]);
        match self.random.random_range(0..44) {
            0 => request!(GetWorkspace),
            1 => Request::ListWorkspaces,
            2 => request!(GetMember { user_id: self.member() }),
            3 => request!(ListMembers {
                role: self.filter(3),
                status: self.filter(2),
                query: self.one_of(["", "", "ASH", "son3", "%"]),
                page_size,
            }),
            4 => {
                self.user = self.one_of(USERS).into();
                request!(PrepareLeave { page_size })
            }
            5 => request!(ListInvitations { state: self.filter(5), page_size: page_size * 4 }),
            6 | 7 => request!(GetShortcut { shortcut_id: self.shortcut().id }),
            8..12 => {
                let slug = Some(self.shortcut().slug).filter(|slug| !slug.is_empty());
                let path = slug.unwrap_or_else(|| self.slug())
                    + self.one_of(["", "/more", ".", ",", "/more#two"]);
                request!(ResolveShortcut { path })
            }
            12..15 => self.filtered_list(page_size),
            15 => {
                let action = self.one_of(all_actions());
                let shortcut_id = self.shortcut_for(action);
                request!(ListAllowedMembers { action, shortcut_id, page_size })
            }
            16 => {
                self.by_owner(70);
                request!(ListAuditEvents {
                    kind: self.one_of(PREDICTED_KINDS),
                    actor_user_id: self.or_unset(30, Self::member),
                    page_size: page_size * 4,
                })
            }
            17 => {
                self.by_owner(50);
                let apps = request!(ListOauthApps { state: self.filter(3), page_size });
                self.one_of([apps, request!(GetSecuritySettings), Request::ExportWorkspace])
            }
            18 => self.one_of([request!(DescribeWorkspace), Request::ReadState]),
            19 => request!(SearchWorkspaces {
                query: self.one_of(["", "", "SAM", "équipe", "equipe"]),
                user_id: self.or_unset(40, Self::member),
                email: self.or_unset(30, |draw| email_of(draw.one_of(USERS))),
                plan: self.filter(4),
                page_size: 1,
            }),
            20 => request!(ListReceivedInvitations {
                email: email_of(self.one_of(USERS)),
                page_size: 1
            }),
            21 | 22 => match self
                .space
                .offers
                .iter()
                .rfind(|it| it.tokens.len() > 1)
                .cloned()
                .filter(|_| self.chance(40))
                .or_else(|| self.offer())
            {
                Some(offer) => request!(PreviewInvitation { token: self.one_of(offer.tokens) }),
                None => Request::ReadState,
            },
            23 => request!(ListDeletedShortcuts {
                deleted_by_user_id: self.or_unset(40, Self::member),
                page_size
            }),
            24..27 => request!(SearchShortcuts { query: self.one_of(SEARCHES), page_size }),
            27 | 28 => self.explanation(),
            29 => self.history_search(page_size * 4),
            30..40 => self.screen(page_size),
            _ => {
                let action = self.one_of(all_actions());
                let may_target = takes_member(action) || action == Action::TransferShortcut;
                request!(Check {
                    action,
                    shortcut_id: self.shortcut_for(action),
                    target_user_id: self.or_unset(if may_target { 70 } else { 0 }, Self::member),
                })
            }
        }
    }

    /// One of the web app's reads. Those that have an older twin take their filters from it.
    fn screen(&mut self, page_size: i32) -> Request {
        match (
            self.random.random_range(0..9),
            self.filtered_list(page_size),
            self.history_search(page_size * 4),
        ) {
            (0..3, Request::ListShortcuts(list), _) => {
                let ListShortcutsRequest {
                    query,
                    owner_user_id,
                    previous_owner_user_id,
                    ownerless,
                    visibility,
                    tag,
                    ..
                } = list;
                let order: i32 = self.one_of(0..4);
                request!(BrowseShortcuts {
                    query,
                    owner_user_id,
                    previous_owner_user_id,
                    ownerless,
                    visibility,
                    tag,
                    order,
                    page_size
                })
            }
            (
                3,
                _,
                Request::SearchHistory(SearchHistoryRequest {
                    kinds,
                    actor_user_id,
                    subject_id,
                    ..
                }),
            ) => {
                self.by_owner(80);
                request!(SearchAuditEvents {
                    kinds,
                    actor_user_id,
                    subject_id,
                    page_size: page_size * 4
                })
            }
            (4, ..) => request!(BatchGetShortcuts {
                shortcut_ids: [(); 5].map(|()| self.shortcut().id).to_vec()
            }),
            (5, ..) => {
                request!(BatchGetShortcuts { slugs: [(); 5].map(|()| self.slug()).to_vec() })
            }
            (6, ..) => {
                let path = self.one_of([
                    "dosc",
                    "Road Map",
                    "roadmap1/more",
                    "hr 1",
                    "y",
                    "wikis",
                    "map",
                    "ro",
                    "al_1",
                    "",
                ]);
                request!(SuggestShortcuts { path })
            }
            (7, ..) => request!(ListTags {
                prefix: self.one_of(["", "", "O", "%"]),
                page_size: page_size / 2
            }),
            _ => request!(BrowseMembers {
                role: self.filter(3),
                status: self.filter(2),
                query: self.one_of(["", "", "", "ASH"]),
                order: self.one_of(0..3),
                page_size,
            }),
        }
    }

    fn explanation(&mut self) -> Request {
        let user_id = self.or_unset(60, Self::member);
        request!(ExplainAccess {
            email: if user_id.is_empty() { email_of(self.one_of(USERS)) } else { String::new() },
            user_id,
            slug: self.or_unset(70, |draw| draw.shortcut().slug),
            ip_address: self.one_of(ADDRESSES),
            two_factor_verified: self.chance(50),
            oauth_app_id: self.or_unset(20, |draw| draw.one_of(APPS)),
        })
    }

    fn history_search(&mut self, page_size: i32) -> Request {
        // The model forgets a deleted workspace, but its history still answers.
        if self.space.workspace.id.is_empty() {
            return request!(DescribeWorkspace);
        }
        let kinds = PREDICTED_KINDS.into_iter().skip(1).filter(|_| self.chance(30));
        let kinds: Vec<i32> = kinds.chain([PREDICTED_KINDS[0]]).map(Into::into).collect();
        request!(SearchHistory {
            kinds,
            actor_user_id: self.or_unset(30, Self::member),
            subject_id: self.or_unset(30, |draw| draw.one_of(USERS)),
            page_size,
        })
    }

    /// Unspecified, or one of an enum's values.
    fn filter(&mut self, values: i32) -> i32 {
        self.or_unset(40, |draw| draw.one_of(1..=values))
    }

    fn shortcut_for(&mut self, action: Action) -> String {
        if takes_shortcut(action) { self.shortcut().id } else { String::new() }
    }

    fn filtered_list(&mut self, page_size: i32) -> Request {
        let ownerless = self.chance(15);
        request!(ListShortcuts {
            query: self.or_unset(50, |draw| draw.one_of(["WIKI", "ün", "ops", "-", "%", "_"])),
            owner_user_id: self.or_unset(if ownerless { 0 } else { 30 }, Self::member),
            previous_owner_user_id: self.or_unset(20, |draw| draw.one_of(USERS)),
            ownerless,
            visibility: self.filter(3),
            tag: self.or_unset(20, |draw| draw.one_of(["eng", "Ops", "ops"])),
            page_size,
        })
    }
}

impl Space {
    pub fn call_by(&self, user: &str, request: Request) -> Call {
        Call::new(compliant(self, user), &self.workspace.id, request)
    }

    pub fn call_by_owner(&self, request: Request) -> Call {
        self.call_by(&self.workspace.owner_user_id, request)
    }

    /// Every action by this actor, on every shortcut and on every user.
    pub fn all_checks(&self, actor: &Actor) -> Vec<CheckRequest> {
        let mut checks = Vec::new();
        for action in all_actions() {
            let check =
                message!(Check { actor: actor.clone(), workspace_id: &self.workspace.id, action });
            if takes_shortcut(action) {
                checks.extend(self.shortcuts.iter().chain(&self.sealed).map(|shortcut| {
                    CheckRequest { shortcut_id: shortcut.id.clone(), ..check.clone() }
                }));
                continue;
            }
            if takes_member(action) {
                checks.extend(
                    USERS.map(|user| CheckRequest { target_user_id: user.into(), ..check.clone() }),
                );
            }
            checks.push(check);
        }
        checks
    }

    /// The calls that between them show all that this user can see here.
    pub fn survey(&self, user: &str) -> Vec<Call> {
        let mut requests = vec![
            Request::ListWorkspaces,
            Request::BatchCheck(self.all_checks(&compliant(self, user))),
            request!(ListShortcuts),
            request!(BrowseShortcuts { order: ShortcutOrder::RecentlyUpdated }),
            request!(BrowseMembers),
            request!(ListTags),
            request!(ListDeletedShortcuts),
            request!(ListInvitations),
            request!(PrepareLeave),
        ];
        if user == self.workspace.owner_user_id {
            requests.extend([
                request!(GetWorkspace),
                request!(ListMembers),
                Request::ExportWorkspace,
                request!(SearchHistory { kinds: PREDICTED_KINDS.map(i32::from).to_vec() }),
            ]);
            if self.workspace.plan() == Plan::Enterprise {
                requests.extend(PREDICTED_KINDS.map(|kind| request!(ListAuditEvents { kind })));
                requests.push(request!(SearchAuditEvents {
                    kinds: PREDICTED_KINDS.map(i32::from).to_vec()
                }));
            }
        }
        requests.into_iter().map(|request| self.call_by(user, request)).collect()
    }
}
