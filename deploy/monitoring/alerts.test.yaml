# For `promtool test rules`: every alert stays quiet on a healthy replica and fires on a sick one.
rule_files: [alerts.yaml]
tests:
  - name: healthy
    interval: 1m
    input_series:
      - { series: lora_access_ready, values: 1x30 }
      - { series: 'lora_access_calls_total{code="OK"}', values: 0+6000x30 }
      - { series: 'lora_access_calls_total{code="PERMISSION_DENIED"}', values: 0+6000x30 }
      - { series: 'lora_access_calls_total{code="UNAVAILABLE"}', values: 0+6x30 }
      - { series: 'lora_access_calls_total{code="UNAVAILABLE", method="HealthWatch"}', values: 0+600x30 }
      - { series: 'lora_access_calls_total{code="UNAVAILABLE", method="Reflection"}', values: 0+600x30 }
      - { series: 'lora_access_calls_total{code="RESOURCE_EXHAUSTED"}', values: 0+6x30 }
      - { series: 'lora_access_calls_total{code="UNAUTHENTICATED"}', values: 0+1x30 }
      - { series: 'lora_access_calls_total{code="INTERNAL"}', values: 3x30 }
      - { series: 'lora_access_call_duration_seconds_bucket{method="Check", le="0.01"}', values: 0+60x30 }
      - { series: 'lora_access_call_duration_seconds_bucket{method="Check", le="+Inf"}', values: 0+60x30 }
      - { series: 'lora_access_feed_lag_seconds_bucket{le="1"}', values: 0+60x30 }
      - { series: 'lora_access_feed_lag_seconds_bucket{le="+Inf"}', values: 0+60x30 }
      - { series: lora_access_pool_waiting, values: 0x27 4 4 4 }
      - { series: lora_access_opens_dropped_total, values: 3x30 }
      - { series: 'lora_access_upkeep_failing{task="purge"}', values: 0x20 1x10 }
      - { series: lora_access_check_cache_mismatches_total, values: 3x30 }
      - { series: lora_access_reload_failing, values: 0x30 }
      - { series: lora_access_primaries_diverged, values: 0x30 }
      - { series: lora_access_certificate_expiry_timestamp_seconds, values: 2592000x30 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 30m, exp_samples: [] }

  - name: sick
    interval: 1m
    input_series:
      - { series: lora_access_ready, values: 0x30 }
      - { series: 'lora_access_calls_total{code="OK"}', values: 0+600x30 }
      - { series: 'lora_access_calls_total{code="RESOURCE_EXHAUSTED"}', values: 0+60x30 }
      - { series: 'lora_access_calls_total{code="UNAUTHENTICATED"}', values: 0+60x30 }
      - { series: 'lora_access_calls_total{code="INTERNAL"}', values: 0+60x30 }
      - { series: 'lora_access_call_duration_seconds_bucket{method="BatchCheck", le="0.1"}', values: 0x30 }
      - { series: 'lora_access_call_duration_seconds_bucket{method="BatchCheck", le="+Inf"}', values: 0+60x30 }
      - { series: 'lora_access_feed_lag_seconds_bucket{le="10"}', values: 0x30 }
      - { series: 'lora_access_feed_lag_seconds_bucket{le="+Inf"}', values: 0+60x30 }
      - { series: lora_access_pool_waiting, values: 4x30 }
      - { series: lora_access_opens_dropped_total, values: 0+1x30 }
      - { series: lora_access_check_cache_mismatches_total, values: 0x25 1x5 }
      - { series: lora_access_reload_failing, values: 1x30 }
      - { series: lora_access_primaries_diverged, values: 1x30 }
      - { series: 'lora_access_upkeep_failing{task="purge"}', values: 1x30 }
      - { series: lora_access_certificate_expiry_timestamp_seconds, values: 86400x30 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 30m
        exp_samples:
          - { labels: '{alertname="LoraAccessDown"}', value: 1 }
          - { labels: '{alertname="LoraAccessReplicaNotReady"}', value: 1 }
          - { labels: '{alertname="LoraAccessCallsFailing"}', value: 1 }
          - { labels: '{alertname="LoraAccessInternalErrors"}', value: 1 }
          - { labels: '{alertname="LoraAccessCacheMismatch"}', value: 1 }
          - { labels: '{alertname="LoraAccessPrimariesDiverged"}', value: 1 }
          - { labels: '{alertname="LoraAccessOverloaded"}', value: 1 }
          - { labels: '{alertname="LoraAccessCheckSlow"}', value: 1 }
          - { labels: '{alertname="LoraAccessPoolSaturated"}', value: 1 }
          - { labels: '{alertname="LoraAccessFeedLagging"}', value: 1 }
          - { labels: '{alertname="LoraAccessOpensDropped"}', value: 1 }
          - { labels: '{alertname="LoraAccessUpkeepFailing"}', value: 1 }
          - { labels: '{alertname="LoraAccessCallersRejected"}', value: 1 }
          - { labels: '{alertname="LoraAccessReloadFailing"}', value: 1 }
          - { labels: '{alertname="LoraAccessCertificateExpiring"}', value: 1 }

  - name: a stalled database behind many probes
    interval: 1m
    input_series:
      - { series: 'lora_access_calls_total{code="OK", method="HealthCheck"}', values: 0+6000x30 }
      - { series: 'lora_access_calls_total{code="DEADLINE_EXCEEDED", method="Check"}', values: 0+6x30 }
    promql_expr_test:
      - expr: count(ALERTS{alertname="LoraAccessCallsFailing", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: "{}", value: 1 }]
