//! What the keeper does in one workspace only, and how the others look for it.

use lora_access::v1::*;
use rand::prelude::*;

use super::KEEPER;
use crate::{
    properties::{
        calls::{Request, request},
        history::{SLUG_WORDS, compliant},
        model::{
            Space,
            rules::{all_actions, takes_shortcut},
        },
    },
    support::{DESTINATION, Person, call, message, reason, unique},
};

#[derive(Default)]
pub struct Secrets {
    /// Sealed ones included.
    kept: Vec<Shortcut>,
    /// The latest that the keeper deleted.
    dropped: Option<Shortcut>,
    slugs_made: u32,
}

pub fn deletion(shortcut_id: &str) -> Handoff {
    message!(Handoff { shortcut_id, choice: HandoffChoice::Delete })
}

impl Secrets {
    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    pub fn forget_all(&mut self) {
        self.kept.clear();
    }

    pub fn deletions(&self) -> impl Iterator<Item = Handoff> {
        self.kept.iter().map(|secret| deletion(&secret.id))
    }

    /// Does one thing with a secret, and says what, unless the keeper is suspended or gone.
    pub async fn tend(&mut self, keeper: &Person, random: &mut StdRng) -> Option<&'static str> {
        match self.try_tend(keeper, random).await {
            Err(status) if ["NOT_A_MEMBER", "SUSPENDED"].contains(&&*reason(&status)) => None,
            done => Some(done.unwrap()),
        }
    }

    async fn try_tend(
        &mut self,
        keeper: &Person,
        random: &mut StdRng,
    ) -> Result<&'static str, tonic::Status> {
        // It sorts among the other slugs and matches their searches, but is never one of them.
        self.slugs_made += 1;
        let slug = format!("{}-secret{}", SLUG_WORDS.choose(random).unwrap(), self.slugs_made);
        let (destination, visibility) = (DESTINATION, Visibility::Private);
        let (description, tags, request_id) =
            ("Team Wiki", ["ENG", "Ops", "hush"], unique("request"));
        let place = (0..self.kept.len()).choose(random).filter(|_| self.kept.len() > 1);
        match (random.random_range(0..10), place) {
            (0..4, Some(place)) => {
                call!(keeper, ResolveShortcut { path: &self.kept[place].slug })?;
                Ok("a secret was opened")
            }
            (4 | 5, Some(place)) => {
                let shortcut_id = &self.kept[place].id;
                let edited = call!(keeper, UpdateShortcut { shortcut_id, slug, request_id })?;
                self.kept[place] = edited.shortcut.unwrap();
                Ok("a secret was edited")
            }
            (6, Some(place)) => {
                call!(keeper, DeleteShortcut { shortcut_id: &self.kept[place].id })?;
                self.dropped = Some(self.kept.remove(place));
                Ok("a secret was deleted")
            }
            (7, _) => {
                let rows = vec![message!(ImportRow { slug: &slug, destination, visibility })];
                let id = call!(keeper, ImportShortcuts { rows })?.results.remove(0).shortcut_id;
                self.kept.push(message!(Shortcut { id, slug }));
                Ok("a secret was imported")
            }
            _ => {
                let made = call!(
                    keeper,
                    CreateShortcut { slug, destination, description, tags, visibility, request_id }
                )?;
                self.kept.extend(made.shortcut);
                Ok("a secret was created")
            }
        }
    }

    /// A call by somebody who has learnt a secret's id or slug.
    pub fn probe(&self, random: &mut StdRng) -> Option<Request> {
        let Shortcut { id: shortcut_id, slug, .. } =
            self.kept.iter().chain(&self.dropped).choose(random)?;
        let probes = [
            request!(GetShortcut { shortcut_id }),
            request!(ResolveShortcut { path: slug }),
            request!(ListShortcuts { query: slug }),
            request!(SearchShortcuts { query: slug }),
            request!(UpdateShortcut { shortcut_id, description: "Mine", etag: "999" }),
            request!(UpdateShortcut { shortcut_id, visibility: Visibility::Workspace }),
            request!(TransferShortcut { shortcut_id, new_owner_user_id: KEEPER }),
            request!(DeleteShortcut { shortcut_id }),
            request!(RestoreShortcut { shortcut_id }),
            request!(BatchChangeShortcuts { shortcut_ids: [shortcut_id.as_str()], delete: true }),
            request!(BatchChangeShortcuts {
                shortcut_ids: [shortcut_id.as_str()],
                transfer_to_user_id: KEEPER
            }),
            request!(LeaveWorkspace { handoffs: vec![deletion(shortcut_id)] }),
            request!(Check { shortcut_id, action: Action::OpenShortcut }),
            request!(ExplainAccess { user_id: KEEPER, slug }),
            request!(SearchHistory { subject_id: shortcut_id }),
            request!(SearchAuditEvents { subject_id: shortcut_id }),
            request!(BrowseShortcuts { query: slug }),
            request!(ListAllowedActions { shortcut_id }),
            request!(ListAllowedMembers { shortcut_id, action: Action::OpenShortcut }),
        ];
        probes.into_iter().choose(random)
    }

    /// Asks for all secrets at once, and for suggestions near one.
    pub fn lookups(&self) -> [Request; 3] {
        let (shortcut_ids, slugs): (Vec<_>, Vec<_>) =
            self.kept.iter().map(|it| (it.id.clone(), it.slug.clone())).unzip();
        let path = format!("{}s", slugs.first().cloned().unwrap_or_default());
        [
            request!(BatchGetShortcuts { shortcut_ids }),
            request!(BatchGetShortcuts { slugs }),
            request!(SuggestShortcuts { path }),
        ]
    }

    /// Every shortcut action on some secrets.
    pub fn checks(&self, space: &Space, user: &str) -> Vec<CheckRequest> {
        let (actor, workspace_id) = (compliant(space, user), &space.workspace.id);
        let mut checks = vec![message!(Check {
            actor: actor.clone(),
            workspace_id,
            action: Action::RemoveMember,
            target_user_id: KEEPER
        })];
        for Shortcut { id: shortcut_id, .. } in self.kept.iter().take(3) {
            let actions = all_actions().filter(|action| takes_shortcut(*action));
            checks.extend(actions.map(|action| {
                message!(Check { actor: actor.clone(), workspace_id, action, shortcut_id })
            }));
        }
        checks
    }
}
