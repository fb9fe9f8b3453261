//! The Enterprise controls.

mod audit;
mod export;
mod oauth_apps;
mod security;

pub(crate) use audit::EventRow;
pub(crate) use export::ExportRecord;
pub(crate) use oauth_apps::AppDetails;
pub(crate) use security::SecurityUpdate;
