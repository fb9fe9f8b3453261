//! The Prometheus page.

use std::collections::BTreeSet;

use super::{tools::*, wire::*};
use crate::support::*;

#[tokio::test]
async fn calls_are_counted_and_timed_by_method_and_code() {
    let (server, owner) = start(&[]).await;
    for _ in 0..3 {
        owner.call(view(&owner)).await.unwrap();
    }
    call!(owner, Check).unwrap_err();
    until_metric(&server, r#"calls_total{code="OK",method="Check"}"#, 3.0).await;
    until_metric(&server, r#"calls_total{code="INVALID_ARGUMENT",method="Check"}"#, 1.0).await;
    until_metric(&server, r#"call_duration_seconds_count{method="Check"}"#, 4.0).await;
    until_metric(&server, r#"decisions_total{action="VIEW_WORKSPACE",reason="ROLE"}"#, 3.0).await;
}

#[tokio::test]
async fn unknown_methods_share_one_series() {
    let (server, _) = start(&[]).await;
    let wire = Wire::to(&server).await;
    for number in 0..20 {
        wire.call(&format!("/lora.access.v1.PermissionService/Invented{number}"), &[])
            .await
            .unwrap_err();
    }
    until_metric(&server, r#"calls_total{code="UNIMPLEMENTED",method="unknown"}"#, 20.0).await;
    assert!(!get(&server, "/metrics").await.1.contains("Invented"));
}

#[tokio::test]
async fn the_telemetry_page_lists_exactly_the_metrics_served() {
    let (server, owner) = start(&[]).await;
    owner.call(view(&owner)).await.unwrap();
    let (_, page) = get(&server, "/metrics").await;
    let mut served: BTreeSet<_> =
        page.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.split(' ').next()).collect();
    // Present only with TLS, whose tests read it.
    served.insert("lora_access_certificate_expiry_timestamp_seconds");
    let documented: BTreeSet<_> = include_str!("../../../docs/telemetry.md")
        .lines()
        .filter(|line| line.starts_with("| `lora_access_"))
        .filter_map(|line| line.split('`').nth(1))
        .collect();
    assert_eq!(served, documented);
}
