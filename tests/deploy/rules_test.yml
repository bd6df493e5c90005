# For `promtool test rules`. Each service below has one fault, apart from "well".
rule_files:
  - ../../deploy/prometheus/rules.yml
evaluation_interval: 15s

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="ictalert", instance="well"}', values: "1x10"}
      - {series: 'ictalert_healthy{instance="well"}', values: "1x10"}
      - {series: 'process_start_time_seconds{job="ictalert", instance="well"}', values: "1 2x9"}
      - {series: 'ictalert_gaps_total{instance="well"}', values: "0 1x9"}
      - {series: 'ictalert_active_alarms{instance="well", kind="warning"}', values: "1x10"}
      - {series: 'ictalert_active_alarms{instance="well", kind="seizure"}', values: "_x9 1 1"}
      - {series: 'up{job="ictalert", instance="down"}', values: "1 0x9"}
      - {series: 'up{job="ictalert", instance="gone"}', values: "1 1 stale"}
      - {series: 'ictalert_healthy{instance="stuck"}', values: "1 0x9"}
      - {series: 'process_start_time_seconds{job="ictalert", instance="loop"}', values: "1+1x10"}
      - {series: 'ictalert_active_alarms{instance="blind", reason="no_signal"}', values: "1x10"}
      - {series: 'ictalert_active_alarms{instance="full", reason="journal_failed"}', values: "1x10"}
      - {series: 'ictalert_active_alarms{instance="mute", reason="notify_failed"}', values: "1x10"}
      - {series: 'ictalert_gaps_total{instance="lossy"}', values: "0+1x10"}
      - {series: 'ictalert_active_alarms{instance="slow", reason="rate_mismatch"}', values: "1x10"}
      - {series: 'ictalert_active_alarms{instance="unheard", kind="seizure"}', values: "1x10"}
    promql_expr_test:
      - expr: count by (alertname, instance) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="IctalertDown", instance="down"}', value: 1}
          - {labels: '{alertname="IctalertVanished", instance="gone"}', value: 1}
          - {labels: '{alertname="IctalertUnhealthy", instance="stuck"}', value: 1}
          - {labels: '{alertname="IctalertRestarting", instance="loop"}', value: 1}
          - {labels: '{alertname="IctalertBedNotWatched", instance="blind"}', value: 1}
          - {labels: '{alertname="IctalertNotRecording", instance="full"}', value: 1}
          - {labels: '{alertname="IctalertNotNotifying", instance="mute"}', value: 1}
          - {labels: '{alertname="IctalertLosingSamples", instance="lossy"}', value: 1}
          - {labels: '{alertname="IctalertWrongRate", instance="slow"}', value: 1}
          - {labels: '{alertname="IctalertSeizureUnacknowledged", instance="unheard"}', value: 1}

  # No service was ever scraped.
  - input_series: []
    alert_rule_test:
      - alertname: IctalertVanished
        eval_time: 1m
        exp_alerts:
          - exp_labels: {job: ictalert, severity: critical}
            exp_annotations: {summary: "An ictalert service is no longer among Prometheus's targets."}
