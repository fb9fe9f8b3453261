//! Opening one shortcut, by its id or by what a person typed.

use crate::{
    domain::{
        Action, FactsKey, OpenKey, Shortcut, ShortcutId, ShortcutRef, Subject, TypedPath,
        Visibility,
    },
    policy::{self, Denial},
    repo::clock,
    service::{App, Context, Result},
};

impl App {
    pub(crate) async fn get_shortcut(&self, context: Context, id: ShortcutId) -> Result<Shortcut> {
        self.read(context, move |tx| Ok(tx.shortcut(id, Action::OpenShortcut)?.1)).await
    }

    /// The path `go/x` opens the shortcut `go` if the actor can open one of that name, and
    /// otherwise the shortcut `x`.
    pub(crate) async fn resolve(
        &self,
        context: Context,
        typed: TypedPath,
    ) -> Result<(ShortcutId, String)> {
        let Context { workspace_id, actor, deadline, .. } = context;
        let fallback = typed.without_go_prefix();
        let readings = || std::iter::once(&typed).chain(&fallback);
        let key = |reading: &TypedPath| {
            let subject =
                Subject { shortcut: Some(ShortcutRef::Slug(reading.slug.clone())), target: None };
            FactsKey { workspace_id, actor: actor.clone(), subject }
        };
        let found = self.reader.load(readings().map(key).collect(), self.deadline(deadline)).await;
        for (reading, found) in readings().zip(found) {
            let found = found?;
            match (policy::decide(&found.facts, Action::OpenShortcut).verdict, found.link) {
                (Ok(_), Some((shortcut_id, destination))) => {
                    let was_private =
                        found.facts.shortcut.is_none_or(|it| it.visibility == Visibility::Private);
                    let day = clock::now().date_naive();
                    self.opens.add(
                        workspace_id,
                        OpenKey { shortcut_id, day, user_id: actor.user_id, was_private },
                        1,
                    );
                    return Ok((shortcut_id, destination.resolve(reading)));
                }
                (Ok(_), None) | (Err(Denial::ShortcutNotFound), _) => {}
                (Err(denial), _) => return Err(denial.into()),
            }
        }
        Err(Denial::ShortcutNotFound.into())
    }
}
