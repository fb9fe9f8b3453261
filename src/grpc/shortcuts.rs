//! The handlers of `ShortcutService`.

use tonic::Request;

use super::{
    Handlers, Reply,
    fields::{
        self, Parsed, draft, etag, field, if_set, optional, optional_enum, required_enum, tags,
    },
    filters::HasFilter,
    generated::shortcut_service_server::ShortcutService,
    incoming,
    messages::{item, or_empty},
    paging::wire_page,
    reply,
};
use crate::{
    domain::{
        Action, Description, Destination, SearchQuery, Shortcut, ShortcutId, ShortcutOrder, Slug,
        SortKey, TrashFilter, TypedName, TypedPath, UserId, Visibility, fold_case, location, trim,
    },
    service::{BatchChange, Error, ShortcutKeys, ShortcutRow, ShortcutUpdate},
    v1,
};

#[tonic::async_trait]
impl ShortcutService for Handlers {
    async fn create_shortcut(
        &self,
        request: Request<v1::CreateShortcutRequest>,
    ) -> Reply<v1::CreateShortcutResponse> {
        let (context, request) = incoming::change(request)?;
        let draft = draft(
            &request.slug,
            &request.destination,
            &request.description,
            &request.tags,
            request.visibility,
        )?;
        reply(v1::CreateShortcutResponse {
            shortcut: Some(self.app.create_shortcut(context, draft).await?.into()),
        })
    }

    async fn get_shortcut(
        &self,
        request: Request<v1::GetShortcutRequest>,
    ) -> Reply<v1::GetShortcutResponse> {
        let (context, request) = incoming::read(request)?;
        let shortcut = self.app.get_shortcut(context, shortcut_id(&request.shortcut_id)?).await?;
        reply(v1::GetShortcutResponse { shortcut: Some(shortcut.into()) })
    }

    async fn resolve_shortcut(
        &self,
        request: Request<v1::ResolveShortcutRequest>,
    ) -> Reply<v1::ResolveShortcutResponse> {
        let (context, request) = incoming::read(request)?;
        let (shortcut_id, url) =
            self.app.resolve(context, field("path", TypedPath::parse(&request.path))?).await?;
        reply(v1::ResolveShortcutResponse {
            location: location(&url),
            url,
            shortcut_id: shortcut_id.to_string(),
        })
    }

    async fn browse_shortcuts(
        &self,
        request: Request<v1::BrowseShortcutsRequest>,
    ) -> Reply<v1::BrowseShortcutsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let order = optional_enum("order", request.order)?.unwrap_or(ShortcutOrder::Slug);
        let page = self
            .app
            .list_shortcuts(context, Action::ListShortcut, request.filter()?, order, page)
            .await?;
        let (rows, next_page_token) =
            wire_page(page, &tokens, |row: &ShortcutRow| order.key_of(&row.shortcut));
        reply(v1::BrowseShortcutsResponse { rows, next_page_token })
    }

    async fn batch_get_shortcuts(
        &self,
        request: Request<v1::BatchGetShortcutsRequest>,
    ) -> Reply<v1::BatchGetShortcutsResponse> {
        let (context, request) = incoming::read(request)?;
        let keys = match (request.shortcut_ids.as_slice(), request.slugs.as_slice()) {
            (ids, []) => ShortcutKeys::Ids(fields::each("shortcut_ids", ids, ShortcutId::parse)?),
            ([], slugs) => ShortcutKeys::Slugs(fields::each("slugs", slugs, Slug::parse)?),
            _ => {
                return Err(
                    Error::invalid("slugs", "must not be set together with shortcut_ids").into()
                );
            }
        };
        let rows = self.app.get_shortcuts(context, keys).await?;
        reply(v1::BatchGetShortcutsResponse { rows: rows.into_iter().map(Into::into).collect() })
    }

    async fn suggest_shortcuts(
        &self,
        request: Request<v1::SuggestShortcutsRequest>,
    ) -> Reply<v1::SuggestShortcutsResponse> {
        let (context, request) = incoming::read(request)?;
        let typed = TypedName::new(&request.path);
        let slug = or_empty(typed.slug.clone());
        let rows = self.app.suggest_shortcuts(context, typed).await?;
        reply(v1::SuggestShortcutsResponse {
            rows: rows.into_iter().map(Into::into).collect(),
            slug,
        })
    }

    async fn list_tags(
        &self,
        request: Request<v1::ListTagsRequest>,
    ) -> Reply<v1::ListTagsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let prefix = optional("prefix", trim(&request.prefix), SearchQuery::parse)?;
        let page = self.app.list_tags(context, prefix, page).await?;
        let (tags, next_page_token) =
            wire_page(page, &tokens, |tag| SortKey::by_name(fold_case(tag.as_str())));
        reply(v1::ListTagsResponse { tags, next_page_token })
    }

    async fn list_shortcuts(
        &self,
        request: Request<v1::ListShortcutsRequest>,
    ) -> Reply<v1::ListShortcutsResponse> {
        let (context, request, page, tokens) = incoming::list::<_, Slug>(request)?;
        let (filter, page) = (request.filter()?, page.by_name());
        let page = self
            .app
            .list_shortcuts(context, Action::ListShortcut, filter, ShortcutOrder::Slug, page)
            .await?;
        let (shortcuts, next_page_token) =
            wire_page(page, &tokens, |it: &Shortcut| it.slug.clone());
        reply(v1::ListShortcutsResponse { shortcuts, next_page_token })
    }

    async fn search_shortcuts(
        &self,
        request: Request<v1::SearchShortcutsRequest>,
    ) -> Reply<v1::SearchShortcutsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let page = self.app.search_shortcuts(context, fields::query(&request.query)?, page).await?;
        let (shortcuts, next_page_token) =
            wire_page(page, &tokens, |shortcut| shortcut.slug.clone());
        reply(v1::SearchShortcutsResponse { shortcuts, next_page_token })
    }

    async fn update_shortcut(
        &self,
        request: Request<v1::UpdateShortcutRequest>,
    ) -> Reply<v1::UpdateShortcutResponse> {
        let (context, request) = incoming::change(request)?;
        let id = shortcut_id(&request.shortcut_id)?;
        let update = ShortcutUpdate {
            slug: if_set("slug", &request.slug, Slug::parse)?,
            destination: if_set("destination", &request.destination, Destination::parse)?,
            description: if_set("description", &request.description, Description::parse)?,
            tags: request.tags.map(|list| tags(&list.tags)).transpose()?,
            visibility: request
                .visibility
                .map(|number| required_enum("visibility", number))
                .transpose()?,
        };
        let shortcut = self.app.update_shortcut(context, id, update, etag(&request.etag)?).await?;
        reply(v1::UpdateShortcutResponse { shortcut: Some(shortcut.into()) })
    }

    async fn transfer_shortcut(
        &self,
        request: Request<v1::TransferShortcutRequest>,
    ) -> Reply<v1::TransferShortcutResponse> {
        let (context, request) = incoming::change(request)?;
        let id = shortcut_id(&request.shortcut_id)?;
        let new_owner = field("new_owner_user_id", UserId::parse(&request.new_owner_user_id))?;
        let shortcut =
            self.app.transfer_shortcut(context, id, new_owner, etag(&request.etag)?).await?;
        reply(v1::TransferShortcutResponse { shortcut: Some(shortcut.into()) })
    }

    async fn delete_shortcut(
        &self,
        request: Request<v1::DeleteShortcutRequest>,
    ) -> Reply<v1::DeleteShortcutResponse> {
        let (context, request) = incoming::change(request)?;
        self.app
            .delete_shortcut(context, shortcut_id(&request.shortcut_id)?, etag(&request.etag)?)
            .await?;
        reply(v1::DeleteShortcutResponse {})
    }

    async fn list_deleted_shortcuts(
        &self,
        request: Request<v1::ListDeletedShortcutsRequest>,
    ) -> Reply<v1::ListDeletedShortcutsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let filter = TrashFilter {
            deleted_by: optional("deleted_by_user_id", &request.deleted_by_user_id, UserId::parse)?,
            start: fields::time_bound("start_time", request.start_time)?,
        };
        let page = self.app.list_deleted_shortcuts(context, filter, page).await?;
        let (deleted_shortcuts, next_page_token) =
            wire_page(page, &tokens, |deleted| (deleted.delete_time, deleted.shortcut.id));
        reply(v1::ListDeletedShortcutsResponse { deleted_shortcuts, next_page_token })
    }

    async fn restore_shortcut(
        &self,
        request: Request<v1::RestoreShortcutRequest>,
    ) -> Reply<v1::RestoreShortcutResponse> {
        let (context, request) = incoming::change(request)?;
        let id = shortcut_id(&request.shortcut_id)?;
        let slug = if_set("slug", &request.slug, Slug::parse)?;
        let shortcut = self.app.restore_shortcut(context, id, slug).await?;
        reply(v1::RestoreShortcutResponse { shortcut: Some(shortcut.into()) })
    }

    async fn batch_change_shortcuts(
        &self,
        request: Request<v1::BatchChangeShortcutsRequest>,
    ) -> Reply<v1::BatchChangeShortcutsResponse> {
        let (context, request) = incoming::change(request)?;
        fields::within_call_limit(
            "shortcut_ids",
            &request.shortcut_ids,
            fields::MAX_ITEMS_IN_A_CALL,
        )?;
        let change = batch_change(&request)?;
        let ids =
            request.shortcut_ids.iter().map(|id| field("shortcut_ids", ShortcutId::parse(id)));
        let apply = |ids| self.app.change_shortcuts(context, ids, change, request.validate_only);
        let results = fields::serve_valid(ids, apply).await?.into_iter().map(item);
        reply(v1::BatchChangeShortcutsResponse {
            results: results
                .map(|(shortcut, error)| v1::ShortcutResult { shortcut, error })
                .collect(),
        })
    }

    async fn import_shortcuts(
        &self,
        request: Request<v1::ImportShortcutsRequest>,
    ) -> Reply<v1::ImportShortcutsResponse> {
        let (context, request) = incoming::change(request)?;
        reply(super::import::import(&self.app, context, request).await?)
    }
}

fn shortcut_id(text: &str) -> Parsed<ShortcutId> {
    field("shortcut_id", ShortcutId::parse(text))
}

fn batch_change(request: &v1::BatchChangeShortcutsRequest) -> Parsed<BatchChange> {
    let visibility = optional_enum("visibility", request.visibility)?;
    if visibility == Some(Visibility::Private) {
        return Err(Error::invalid(
            "visibility",
            "must not be Private; use UpdateShortcut for that",
        ));
    }
    let recipient = optional("transfer_to_user_id", &request.transfer_to_user_id, UserId::parse)?;
    let mut given = [
        ("transfer_to_user_id", recipient.map(BatchChange::Transfer)),
        ("visibility", visibility.map(BatchChange::SetVisibility)),
        ("delete", request.delete.then_some(BatchChange::Delete)),
        ("restore", request.restore.then_some(BatchChange::Restore)),
    ]
    .into_iter()
    .filter_map(|(name, change)| Some((name, change?)));
    match (given.next(), given.next()) {
        (Some((_, change)), None) => Ok(change),
        (Some((first, _)), Some((second, _))) => {
            Err(Error::invalid(second, format!("must not be set together with {first}")))
        }
        (None, _) => Err(Error::invalid(
            "transfer_to_user_id",
            "or visibility, delete or restore must be given",
        )),
    }
}
