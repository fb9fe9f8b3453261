//! Shortcuts, and importing them.

use super::{members::clean_typed_email, *};

pub(super) fn clean_slug(typed: &str) -> Option<String> {
    let typed = typed.trim().to_lowercase();
    let slug = typed.strip_prefix("go/").or(typed.strip_prefix('/')).unwrap_or(&typed);
    let is_word = |word: &str| !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric());
    slug.split(['-', '_', '.']).all(is_word).then(|| slug.to_owned())
}

fn clean_destination(typed: &str) -> String {
    let scheme = if typed.contains("://") { "" } else { "https://" };
    format!("{scheme}{typed}")
}

/// The one broken URL that histories draw, or a link to itself.
pub(super) fn cannot_work(slug: &str, destination: &str) -> bool {
    destination == "http://.com" || destination == format!("http://go/{slug}")
}

fn has_tag(tags: &[String], wanted: &str) -> bool {
    tags.iter().any(|tag| tag.to_lowercase() == wanted.to_lowercase())
}

/// Knows the one accent that histories draw.
fn words_of(text: &str) -> Vec<String> {
    let plain = text.to_lowercase().replace('ü', "u");
    plain
        .split(|c: char| !c.is_alphanumeric())
        .filter(|it| !it.is_empty())
        .map(Into::into)
        .collect()
}

/// `road-map-1` also has the words `roadmap1` and `map1`.
fn joined_words_of(text: &str) -> Vec<String> {
    let endings = |words: Vec<String>| (0..words.len()).map(move |start| words[start..].concat());
    text.split(' ').map(words_of).flat_map(endings).collect()
}

fn clean_tags(typed: &[String]) -> Vec<String> {
    let mut tags: Vec<String> = Vec::new();
    for tag in typed.iter().map(|tag| tag.trim().to_owned()) {
        if !has_tag(&tags, &tag) {
            tags.push(tag);
        }
    }
    tags
}

fn new_shortcut(
    call: &Call,
    name: &str,
    owner: &str,
    row: &ImportRow,
) -> Result<Shortcut, Refusal> {
    Ok(Shortcut {
        id: format!("$id/{name}"),
        slug: clean_slug(&row.slug).ok_or(Refusal(vec!["INVALID_FIELD"]))?,
        destination: clean_destination(&row.destination),
        description: row.description.clone(),
        tags: clean_tags(&row.tags),
        visibility: row.visibility().max(Visibility::Workspace).into(),
        owner_user_id: owner.into(),
        etag: format!("$etag/{name}/1"),
        create_time: SOME_TIME,
        update_time: SOME_TIME,
        updated_by_user_id: call.actor.user_id.clone(),
        previous_owner_user_id: String::new(),
    })
}

impl Space {
    pub(super) fn by_slug(&self, test: impl Fn(&Shortcut) -> bool) -> Vec<Shortcut> {
        let mut found: Vec<_> =
            self.shortcuts.iter().filter(|shortcut| test(shortcut)).cloned().collect();
        found.sort_by(|a, b| a.slug.cmp(&b.slug));
        found
    }

    pub(super) fn may(&self, call: &Call, action: Action, shortcut: &Shortcut) -> bool {
        self.authorize_on(call, action, &shortcut.id, "").is_ok()
    }

    /// An Admin takes a slug from a sealed shortcut, and takes a deleted one's back from any Private shortcut.
    pub(super) fn claim_slug(
        &mut self,
        call: &Call,
        wanted: &Shortcut,
        takes_back: bool,
    ) -> Verdict {
        let is_admin = self.require_admin(call).is_ok();
        let live = self
            .shortcuts
            .iter_mut()
            .map(|it| (takes_back && it.visibility() == Visibility::Private, it));
        let mut all = live.chain(self.sealed.iter_mut().map(|it| (true, it)));
        let Some((gives_way, holder)) =
            all.find(|(_, it)| it.slug == wanted.slug && it.id != wanted.id)
        else {
            return Ok(());
        };
        refuse_if(!(gives_way && is_admin), "SLUG_TAKEN")?;
        holder.slug = format!("{}-moved{}", wanted.slug, call.serial);
        holder.etag = shifted_etag(&holder.etag, 1);
        // Pinning the slug is a change by hand.
        holder.updated_by_user_id.clear();
        self.ages.get_mut(&holder.id).unwrap().updated = call.serial;
        self.moved.push(Moved {
            id: holder.id.clone(),
            from: wanted.slug.clone(),
            to: holder.slug.clone(),
        });
        Ok(())
    }

    pub(super) fn is_no_loop(&self, call: &Call, new: &Shortcut) -> Verdict {
        let next = |from: &&Shortcut| {
            let mut all = [new].into_iter().chain(
                self.shortcuts
                    .iter()
                    .filter(|it| it.id != new.id && self.may(call, Action::OpenShortcut, it)),
            );
            all.find(|it| from.destination == format!("http://go/{}", it.slug))
        };
        let mut hops = std::iter::successors(Some(new), next).skip(1).take(10);
        refuse_if(hops.any(|it| it.id == new.id), "INVALID_FIELD")
    }

    pub(super) fn add(&mut self, call: &Call, shortcut: Shortcut) {
        if shortcut.visibility() != Visibility::Private {
            self.record(call, EventKind::ShortcutCreated, &shortcut.id);
        }
        self.shortcuts.push(shortcut);
    }

    fn replace(&mut self, call: &Call, place: usize, mut shortcut: Shortcut) -> Option<Shortcut> {
        let old = &self.shortcuts[place];
        if shortcut != *old {
            shortcut.updated_by_user_id = call.actor.user_id.clone();
            if shortcut.visibility() == Visibility::Private {
                shortcut.previous_owner_user_id.clear();
            } else if !["", &shortcut.owner_user_id].contains(&old.owner_user_id.as_str()) {
                shortcut.previous_owner_user_id = old.owner_user_id.clone();
            }
            shortcut.etag = shifted_etag(&shortcut.etag, 1);
        }
        self.shortcuts[place] = shortcut.clone();
        Some(shortcut)
    }

    pub(super) fn create_shortcut(
        &mut self,
        call: &Call,
        request: &CreateShortcutRequest,
    ) -> Prediction {
        let row = ImportRow {
            slug: request.slug.clone(),
            destination: request.destination.clone(),
            description: request.description.clone(),
            tags: request.tags.clone(),
            visibility: request.visibility,
            ..Default::default()
        };
        let shortcut = new_shortcut(call, &call.serial.to_string(), &call.actor.user_id, &row)?;
        refuse_if(cannot_work(&shortcut.slug, &shortcut.destination), "INVALID_FIELD")?;
        self.authorize(call, Action::CreateShortcut)?;
        self.claim_slug(call, &shortcut, false)?;
        self.is_no_loop(call, &shortcut)?;
        self.add(call, shortcut.clone());
        answer(CreateShortcutResponse { shortcut: Some(shortcut) })
    }

    pub(super) fn get_shortcut(&self, call: &Call, request: &GetShortcutRequest) -> Prediction {
        let place = self.authorize_shortcut(call, Action::OpenShortcut, &request.shortcut_id)?;
        let shortcut = Some(self.shortcuts[place].clone());
        answer(GetShortcutResponse { shortcut })
    }

    pub(super) fn resolve(&self, call: &Call, request: &ResolveShortcutRequest) -> Prediction {
        let end = request.path.find(['/', '#']).unwrap_or(request.path.len());
        let (slug, rest) = request.path.split_at(end);
        let slug = slug.trim_end_matches(['.', ',']);
        let found = self.shortcuts.iter().find(|shortcut| shortcut.slug == slug);
        let shortcut = found.cloned().unwrap_or_default();
        self.authorize_shortcut(call, Action::OpenShortcut, &shortcut.id)?;
        answer(ResolveShortcutResponse {
            location: shortcut.destination.clone() + rest,
            url: shortcut.destination + rest,
            shortcut_id: shortcut.id,
        })
    }

    pub(super) fn list_shortcuts(&self, call: &Call, request: &ListShortcutsRequest) -> Prediction {
        let shortcuts = self.listed(call, request)?;
        answer(ListShortcutsResponse { shortcuts, ..Default::default() })
    }

    pub(super) fn listed(
        &self,
        call: &Call,
        request: &ListShortcutsRequest,
    ) -> Result<Vec<Shortcut>, Refusal> {
        self.authorize(call, Action::ViewWorkspace)?;
        Ok(self.by_slug(|shortcut| {
            let mut texts = shortcut.tags.iter().chain([&shortcut.slug, &shortcut.description]);
            self.may(call, Action::ListShortcut, shortcut)
                && texts.any(|text| contains_ignoring_case(text, &request.query))
                && ["", &shortcut.owner_user_id].contains(&request.owner_user_id.as_str())
                && ["", &shortcut.previous_owner_user_id]
                    .contains(&request.previous_owner_user_id.as_str())
                && (!request.ownerless || shortcut.owner_user_id.is_empty())
                && [0, shortcut.visibility].contains(&request.visibility)
                && (request.tag.is_empty() || has_tag(&shortcut.tags, &request.tag))
        }))
    }

    pub(super) fn search(&self, call: &Call, request: &SearchShortcutsRequest) -> Prediction {
        self.authorize(call, Action::ViewWorkspace)?;
        let query = request.query.to_lowercase();
        let query = query.strip_prefix("go/").unwrap_or(&query);
        let wanted = words_of(query);
        let mut shortcuts = self.by_slug(|it| {
            let texts = it.tags.iter().chain([&it.slug, &it.description]);
            let words = texts.flat_map(|text| joined_words_of(text));
            let words: Vec<_> = words.chain(words_of(&it.destination)).collect();
            self.may(call, Action::ListShortcut, it)
                && wanted.is_empty() == query.is_empty()
                && wanted.iter().all(|start| words.iter().any(|word| word.starts_with(start)))
        });
        let as_slug = query.replace(' ', "-");
        shortcuts.sort_by_key(|it| (it.slug != as_slug, !it.slug.starts_with(&as_slug)));
        answer(SearchShortcutsResponse { shortcuts, ..Default::default() })
    }

    pub(super) fn update_shortcut(
        &mut self,
        call: &Call,
        request: &UpdateShortcutRequest,
    ) -> Prediction {
        let id = &request.shortcut_id;
        let place = self.authorize_shortcut(call, Action::OpenShortcut, id)?;
        let old = self.shortcuts[place].clone();
        let texts = [&request.slug, &request.destination, &request.description];
        let has_content = texts.iter().any(|text| text.is_some()) || request.tags.is_some();
        let mut needed = Vec::from_iter(has_content.then_some(Action::EditShortcut));
        if request.visibility.is_some_and(|new| new != old.visibility || !has_content) {
            needed.push(match request.visibility() {
                Visibility::Private => Action::MakeShortcutPrivate,
                _ => Action::ChangeShortcutVisibility,
            });
        }
        all_of(needed.into_iter().map(|action| self.authorize_on(call, action, id, "")))?;
        let new = Shortcut {
            slug: request.slug.as_deref().and_then(clean_slug).unwrap_or(old.slug),
            destination: request.destination.as_deref().map_or(old.destination, clean_destination),
            description: request.description.clone().unwrap_or(old.description),
            tags: request.tags.as_ref().map_or(old.tags, |list| clean_tags(&list.tags)),
            visibility: request.visibility.unwrap_or(old.visibility),
            ..old
        };
        let stored = &self.shortcuts[place];
        let is_rerouted = (&stored.slug, &stored.destination) != (&new.slug, &new.destination);
        all_of([
            etag_matches(&request.etag, &new.etag),
            refuse_if(cannot_work(&new.slug, &new.destination), "INVALID_FIELD"),
            self.claim_slug(call, &new, false),
            if is_rerouted { self.is_no_loop(call, &new) } else { Ok(()) },
        ])?;
        let shortcut = self.replace(call, place, new);
        answer(UpdateShortcutResponse { shortcut })
    }

    pub(super) fn transfer_shortcut(
        &mut self,
        call: &Call,
        request: &TransferShortcutRequest,
    ) -> Prediction {
        let (id, recipient) = (&request.shortcut_id, &request.new_owner_user_id);
        self.authorize_on(call, Action::TransferShortcut, id, recipient)?;
        let place = self.authorize_shortcut(call, Action::TransferShortcut, id)?;
        let mut new = self.shortcuts[place].clone();
        all_of([etag_matches(&request.etag, &new.etag), self.can_receive(recipient, "")])?;
        new.owner_user_id = recipient.clone();
        let shortcut = self.replace(call, place, new);
        answer(TransferShortcutResponse { shortcut })
    }

    pub(super) fn delete_shortcut(
        &mut self,
        call: &Call,
        request: &DeleteShortcutRequest,
    ) -> Prediction {
        let place = self.authorize_shortcut(call, Action::DeleteShortcut, &request.shortcut_id)?;
        etag_matches(&request.etag, &self.shortcuts[place].etag)?;
        let shortcut = self.shortcuts.remove(place);
        if shortcut.visibility() != Visibility::Private {
            self.deleted_by.insert(shortcut.id.clone(), call.actor.user_id.clone());
            self.deleted.insert(0, shortcut);
        }
        answer(DeleteShortcutResponse {})
    }

    pub(super) fn import(&mut self, call: &Call, request: &ImportShortcutsRequest) -> Prediction {
        self.authorize(call, Action::CreateShortcut)?;
        let shortcuts_before = self.shortcuts.len();
        let mut results = Vec::new();
        for (line, row) in request.rows.iter().enumerate() {
            let name = format!("{}.{line}", call.serial);
            results.push(match self.import_row(call, &name, row, request.unknown_owner()) {
                Ok((outcome, shortcut_id)) => {
                    ImportResult { outcome: outcome.into(), shortcut_id, error: None }
                }
                Err(refusal) => ImportResult {
                    outcome: ImportOutcome::Refused.into(),
                    shortcut_id: String::new(),
                    error: Some(item_error(refusal)),
                },
            });
        }
        if request.validate_only {
            for unsaved in self.shortcuts.drain(shortcuts_before..) {
                let naming_it =
                    results.iter_mut().filter(|result| result.shortcut_id == unsaved.id);
                naming_it.for_each(|result| result.shortcut_id.clear());
            }
        }
        answer(ImportShortcutsResponse { results })
    }

    fn import_row(
        &mut self,
        call: &Call,
        name: &str,
        row: &ImportRow,
        unknown: UnknownOwner,
    ) -> Result<(ImportOutcome, String), Refusal> {
        let mut new = new_shortcut(call, name, "", row)?;
        refuse_if(row.ownerless && row.visibility() == Visibility::Private, "INVALID_FIELD")?;
        let owner = self.owner_of_row(call, row, unknown);
        if owner.as_ref().ok() != Some(&call.actor.user_id) {
            self.require_admin(call)?;
        }
        new.owner_user_id = owner?;
        let twin = self.shortcuts.iter().find(|old| {
            (&old.slug, &old.destination, old.visibility)
                == (&new.slug, &new.destination, new.visibility)
                && self.may(call, Action::OpenShortcut, old)
        });
        if let Some(twin) = twin {
            return Ok((ImportOutcome::AlreadyPresent, twin.id.clone()));
        }
        refuse_if(cannot_work(&new.slug, &new.destination), "INVALID_FIELD")?;
        let is_taken = self
            .shortcuts
            .iter()
            .chain(self.sealed.iter().filter(|_| self.require_admin(call).is_err()))
            .any(|it| it.slug == new.slug);
        refuse_if(is_taken, "SLUG_TAKEN")?;
        self.is_no_loop(call, &new)?;
        self.claim_slug(call, &new, false)?;
        let id = new.id.clone();
        self.add(call, new);
        Ok((ImportOutcome::Created, id))
    }

    fn owner_of_row(
        &self,
        call: &Call,
        row: &ImportRow,
        unknown: UnknownOwner,
    ) -> Result<String, Refusal> {
        let is_private = row.visibility() == Visibility::Private;
        let email = clean_typed_email(&row.owner_email);
        match (self.members.values().find(|member| member.email == email), unknown) {
            _ if row.ownerless => Ok(String::new()),
            _ if email.is_empty() => Ok(call.actor.user_id.clone()),
            (Some(owner), _) if owner.status() == MemberStatus::Active => Ok(owner.user_id.clone()),
            (_, UnknownOwner::AssignToActor) if !is_private => Ok(call.actor.user_id.clone()),
            (_, UnknownOwner::LeaveOwnerless) if !is_private => Ok(String::new()),
            (Some(_), _) => Err(Refusal(vec!["RECIPIENT_NOT_ACTIVE"])),
            (None, _) => Err(Reason::MemberNotFound.into()),
        }
    }
}
