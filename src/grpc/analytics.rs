//! The handlers of `AnalyticsService`.

use tonic::Request;

use super::{
    Handlers, Reply,
    fields::{Parsed, field, optional},
    generated::analytics_service_server::AnalyticsService,
    incoming,
    paging::wire_page,
    reply,
};
use crate::{
    domain::{self, AskedDays, DailyOpens, ShortcutOpens},
    v1,
};

#[tonic::async_trait]
impl AnalyticsService for Handlers {
    async fn get_personal_analytics(
        &self,
        request: Request<v1::GetPersonalAnalyticsRequest>,
    ) -> Reply<v1::GetPersonalAnalyticsResponse> {
        let (context, request) = incoming::read(request)?;
        let days = asked_days(&request.start_date, &request.end_date)?;
        let figures =
            self.app.personal_analytics(context, days, ranking_size(request.ranking_size)?).await?;
        reply(v1::GetPersonalAnalyticsResponse {
            total_opens: total(&figures.by_day),
            opens_by_day: to_messages(figures.by_day),
            owned_shortcuts: to_messages(figures.owned),
            opened_shortcuts: to_messages(figures.opened),
        })
    }

    async fn get_workspace_analytics(
        &self,
        request: Request<v1::GetWorkspaceAnalyticsRequest>,
    ) -> Reply<v1::GetWorkspaceAnalyticsResponse> {
        let (context, request, page, tokens) = incoming::list(request)?;
        let days = asked_days(&request.start_date, &request.end_date)?;
        let (figures, unused) = self
            .app
            .workspace_analytics(context, days, ranking_size(request.ranking_size)?, page)
            .await?;
        let (unused_shortcuts, next_page_token) =
            wire_page(unused, &tokens, |unused| unused.slug.clone());
        reply(v1::GetWorkspaceAnalyticsResponse {
            total_opens: total(&figures.by_day),
            opens_by_day: to_messages(figures.by_day),
            active_users: figures.active_users,
            most_used_shortcuts: to_messages(figures.most_used),
            unused_shortcuts,
            next_page_token,
        })
    }
}

fn asked_days(start: &str, end: &str) -> Parsed<AskedDays> {
    Ok(AskedDays {
        first: optional("start_date", start, domain::parse_date)?,
        last: optional("end_date", end, domain::parse_date)?,
    })
}

fn ranking_size(size: i32) -> Parsed<usize> {
    field("ranking_size", domain::parse_page_size(size))
}

fn total(days: &[DailyOpens]) -> i64 {
    days.iter().map(|day| day.opens).sum()
}

fn to_messages<T, M: From<T>>(items: Vec<T>) -> Vec<M> {
    items.into_iter().map(M::from).collect()
}

impl From<DailyOpens> for v1::DailyOpens {
    fn from(DailyOpens { day, opens }: DailyOpens) -> Self {
        Self { date: day.to_string(), opens }
    }
}

impl From<ShortcutOpens> for v1::ShortcutOpens {
    fn from(ShortcutOpens { shortcut_id, slug, opens }: ShortcutOpens) -> Self {
        Self { shortcut_id: shortcut_id.to_string(), slug: slug.into(), opens }
    }
}
