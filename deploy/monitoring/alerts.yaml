# Prometheus rules for one installation. docs/operations.md says what to do about each.
groups:
  - name: lora-access
    rules:
      - alert: LoraAccessDown
        expr: absent(lora_access_ready == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No replica is ready, so every permission check fails.

      - alert: LoraAccessReplicaNotReady
        expr: lora_access_ready == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A replica cannot reach the database, or needs a migration.

      # Probes would dilute the share, and every shutdown ends health watches with UNAVAILABLE.
      - alert: LoraAccessCallsFailing
        expr: |
          sum(rate(lora_access_calls_total{method!~"Health.*|Reflection", code=~"INTERNAL|UNAVAILABLE|DEADLINE_EXCEEDED"}[5m]))
            / sum(rate(lora_access_calls_total{method!~"Health.*|Reflection"}[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 1% of calls fail through no fault of the caller.

      - alert: LoraAccessInternalErrors
        expr: sum(increase(lora_access_calls_total{code="INTERNAL"}[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: A call ended with INTERNAL.

      - alert: LoraAccessCacheMismatch
        expr: increase(lora_access_check_cache_mismatches_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The cache missed a change, so some checks may have been wrong for up to 10 s.

      - alert: LoraAccessPrimariesDiverged
        expr: lora_access_primaries_diverged == 1
        labels: { severity: critical }
        annotations:
          summary: Two database servers have both taken changes, so the replica refuses every call.

      - alert: LoraAccessOverloaded
        expr: |
          sum(rate(lora_access_calls_total{code="RESOURCE_EXHAUSTED"}[5m]))
            / sum(rate(lora_access_calls_total[5m])) > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of calls are refused for overload.

      - alert: LoraAccessCheckSlow
        expr: |
          max(histogram_quantile(0.99, sum by (le, method) (
            rate(lora_access_call_duration_seconds_bucket{method=~"Check|BatchCheck"}[5m]))) > 0.05)
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The p99 of Check or BatchCheck is over 50 ms.

      - alert: LoraAccessPoolSaturated
        expr: min_over_time(lora_access_pool_waiting[5m]) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Calls keep waiting for a database connection.

      - alert: LoraAccessFeedLagging
        expr: |
          histogram_quantile(0.5, sum by (le) (rate(lora_access_feed_lag_seconds_bucket[5m]))) > 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Most events reach their watchers more than 5 s after the change.

      - alert: LoraAccessOpensDropped
        expr: increase(lora_access_opens_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Some opens were not counted in analytics.

      - alert: LoraAccessUpkeepFailing
        expr: max by (task) (lora_access_upkeep_failing) == 1
        for: 25m
        labels: { severity: warning }
        annotations:
          summary: Purging, pruning or computing search keys keeps failing.

      - alert: LoraAccessCallersRejected
        expr: sum(rate(lora_access_calls_total{code="UNAUTHENTICATED"}[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Calls keep arriving with a missing or unknown key.

      - alert: LoraAccessReloadFailing
        expr: lora_access_reload_failing == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A keys or TLS file cannot be read, or has a part that cannot be used.

      - alert: LoraAccessCertificateExpiring
        expr: lora_access_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The server certificate expires within 7 days.
