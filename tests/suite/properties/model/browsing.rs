//! The web app's lists, whose rows hold what a screen shows beside each item.

use std::cmp::Reverse;

use super::{members::seniority, shortcuts::clean_slug, *};

/// The serial numbers of the calls that created a shortcut and last changed it.
#[derive(Clone)]
pub struct Age {
    created: i64,
    pub(super) updated: i64,
    pub(super) etag: String,
}

fn letters_of(text: &str) -> Vec<u8> {
    text.to_ascii_lowercase().bytes().filter(u8::is_ascii_alphanumeric).collect()
}

/// Counts wrong, missing, extra and swapped characters.
fn slips(one: &[u8], other: &[u8]) -> usize {
    let mut table = vec![Vec::from_iter(0..=other.len())];
    for i in 1..=one.len() {
        let mut row = vec![i];
        for j in 1..=other.len() {
            let replaced = table[i - 1][j - 1] + usize::from(one[i - 1] != other[j - 1]);
            let is_swap =
                i > 1 && j > 1 && (one[i - 1], one[i - 2]) == (other[j - 2], other[j - 1]);
            let swapped = if is_swap { table[i - 2][j - 2] + 1 } else { replaced };
            row.push(replaced.min(swapped).min(table[i - 1][j] + 1).min(row[j - 1] + 1));
        }
        table.push(row);
    }
    table[one.len()][other.len()]
}

impl Space {
    pub(super) fn note_ages(&mut self, call: &Call) {
        for Shortcut { id, etag, .. } in &self.shortcuts {
            let new = Age { created: call.serial, updated: call.serial, etag: etag.clone() };
            match self.ages.get(id) {
                Some(old) if old.etag == *etag => None,
                Some(old) => self.ages.insert(id.clone(), Age { created: old.created, ..new }),
                None => self.ages.insert(id.clone(), new),
            };
        }
    }

    fn allowed(
        &self,
        call: &Call,
        applies: fn(Action) -> bool,
        shortcut_id: &str,
        target: &str,
    ) -> Vec<i32> {
        let is_allowed =
            |&it: &Action| applies(it) && self.authorize_on(call, it, shortcut_id, target).is_ok();
        rules::all_actions().filter(is_allowed).map(Into::into).collect()
    }

    fn rows(&self, call: &Call, shortcuts: impl IntoIterator<Item = Shortcut>) -> Vec<ShortcutRow> {
        let row = |shortcut: Shortcut| {
            build!(ShortcutRow {
                owner_email: self.shown(&shortcut.owner_user_id).unwrap_or_default().email,
                allowed_actions: self.allowed(call, rules::takes_shortcut, &shortcut.id, ""),
                shortcut: Some(shortcut),
            })
        };
        shortcuts.into_iter().map(row).collect()
    }

    pub(super) fn browse_shortcuts(
        &self,
        call: &Call,
        request: &BrowseShortcutsRequest,
    ) -> Prediction {
        let BrowseShortcutsRequest {
            query,
            owner_user_id,
            previous_owner_user_id,
            ownerless,
            visibility,
            tag,
            ..
        } = request.clone();
        let mut found = self.listed(
            call,
            &message!(ListShortcuts {
                query,
                owner_user_id,
                previous_owner_user_id,
                ownerless,
                visibility,
                tag
            }),
        )?;
        match request.order() {
            ShortcutOrder::Unspecified | ShortcutOrder::Slug => {}
            ShortcutOrder::Newest => {
                found.sort_by_key(|it| Reverse((self.ages[&it.id].created, it.slug.clone())))
            }
            ShortcutOrder::RecentlyUpdated => {
                found.sort_by_key(|it| Reverse((self.ages[&it.id].updated, it.slug.clone())))
            }
        }
        answer(build!(BrowseShortcutsResponse { rows: self.rows(call, found) }))
    }

    pub(super) fn batch_get(&self, call: &Call, request: &BatchGetShortcutsRequest) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let open = self.by_slug(|it| self.may(call, Action::OpenShortcut, it));
        let slugs = request.slugs.iter().map(|slug| clean_slug(slug).unwrap());
        let keys = request.shortcut_ids.iter().cloned().chain(slugs);
        let found =
            keys.filter_map(|key| open.iter().find(|it| it.id == key || it.slug == key).cloned());
        answer(build!(BatchGetShortcutsResponse { rows: self.rows(call, found) }))
    }

    pub(super) fn suggest(&self, call: &Call, request: &SuggestShortcutsRequest) -> Prediction {
        let name = request.path.split('/').next().unwrap();
        let slug = clean_slug(&name.replace(' ', "-")).unwrap_or_default();
        let letter_slips = |it: &Shortcut| slips(&letters_of(name), &letters_of(&it.slug));
        let mut listed = self.listed(call, &message!(ListShortcuts))?;
        listed.retain(|_| !slug.is_empty());
        let most_slips = usize::from(letters_of(name).len() > 1);
        let (mut found, mut longer): (Vec<_>, Vec<_>) =
            listed.into_iter().partition(|it| letter_slips(it) <= most_slips);
        found.sort_by_key(|it| (letter_slips(it), slips(slug.as_bytes(), it.slug.as_bytes())));
        longer.retain(|it| {
            let words = Vec::from_iter(it.slug.split(['-', '_', '.']));
            (0..words.len())
                .any(|at| letters_of(&words[at..].concat()).starts_with(&letters_of(name)))
        });
        longer.sort_by_key(|it| !it.slug.starts_with(&slug));
        found.extend(longer);
        found.truncate(10);
        answer(build!(SuggestShortcutsResponse { rows: self.rows(call, found), slug }))
    }

    pub(super) fn list_tags(&self, call: &Call, request: &ListTagsRequest) -> Prediction {
        let mut uses = Vec::new();
        for Shortcut { id, tags, .. } in self.listed(call, &message!(ListShortcuts))? {
            uses.extend(
                tags.into_iter().map(|tag| (tag.to_lowercase(), self.ages[&id].created, tag)),
            );
        }
        uses.retain(|(folded, ..)| folded.starts_with(&request.prefix.to_lowercase()));
        uses.sort();
        uses.dedup_by_key(|(folded, ..)| folded.clone());
        answer(build!(ListTagsResponse { tags: uses.into_iter().map(|(.., tag)| tag).collect() }))
    }

    pub(super) fn browse_members(&self, call: &Call, request: &BrowseMembersRequest) -> Prediction {
        let BrowseMembersRequest { role, status, query, .. } = request.clone();
        let mut found =
            self.listed_members(call, &message!(ListMembers { role, status, query }))?;
        match request.order() {
            MemberOrder::Unspecified | MemberOrder::Email => {
                found.sort_by_key(|it| it.email.clone())
            }
            MemberOrder::Newest => {
                found.sort_by_key(|it| Reverse((seniority(it), it.user_id.clone())))
            }
        }
        let listed = self.listed(call, &message!(ListShortcuts))?;
        let is_admin = self.require_admin(call).is_ok();
        let row = |member: &Member| {
            build!(MemberRow {
                member: Some(member.clone()),
                inviter_user_id: self
                    .inviters
                    .get(&member.user_id)
                    .filter(|_| is_admin)
                    .cloned()
                    .unwrap_or_default(),
                last_open_date: if is_admin { ANY } else { "" }.into(),
                allowed_actions: self.allowed(call, rules::takes_member, "", &member.user_id),
                shortcut_count: listed
                    .iter()
                    .filter(|it| it.owner_user_id == member.user_id)
                    .count() as i64,
            })
        };
        answer(build!(BrowseMembersResponse {
            rows: found.iter().map(row).collect(),
            total_count: found.len() as i64
        }))
    }

    pub(super) fn search_audit_events(
        &self,
        call: &Call,
        request: &SearchAuditEventsRequest,
    ) -> Prediction {
        self.authorize(call, Action::ViewAuditLog)?;
        let rows = self.event_rows(&request.kinds, &request.actor_user_id, &request.subject_id);
        rows.map_or(Ok(None), |rows| answer(build!(SearchAuditEventsResponse { rows })))
    }

    /// Gives `None` unless the model predicts the events of all these kinds.
    pub(super) fn event_rows(
        &self,
        kinds: &[i32],
        actor: &str,
        subject: &str,
    ) -> Option<Vec<EventRow>> {
        let is_predicted = |kind: &i32| PREDICTED_KINDS.map(i32::from).contains(kind);
        let email = |user_id| self.last_emails.get(user_id).cloned().unwrap_or_default();
        let events = self.log.iter().rev().filter(|event| {
            kinds.contains(&event.kind)
                && ["", &event.actor_user_id].contains(&actor)
                && ["", &event.subject_id].contains(&subject)
        });
        let rows = events.map(|event| {
            build!(EventRow {
                event: Some(event.clone()),
                actor_email: email(&event.actor_user_id),
                subject_email: email(&event.subject_id),
            })
        });
        (!kinds.is_empty() && kinds.iter().all(is_predicted)).then(|| rows.collect())
    }
}
