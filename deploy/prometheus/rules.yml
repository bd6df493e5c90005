# For whoever keeps the service running. Alarms about patients go out over ZeroMQ, which is faster.
groups:
  - name: ictalert
    rules:
      - alert: IctalertDown
        expr: up{job="ictalert"} == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer: its beds may not be monitored."

      # A target that leaves service discovery has no `up` at all, so the rule above is blind to it.
      - alert: IctalertVanished
        expr: >
          (max_over_time(up{job="ictalert"}[1d]) unless up{job="ictalert"})
          or absent(up{job="ictalert"})
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "An ictalert service is no longer among Prometheus's targets."

      - alert: IctalertUnhealthy
        expr: ictalert_healthy == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "Processing has stopped or a worker has failed on {{ $labels.instance }}."

      - alert: IctalertRestarting
        expr: changes(process_start_time_seconds{job="ictalert"}[15m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting, and loses its baselines each time."

      - alert: IctalertBedNotWatched
        expr: >
          sum without (reason, kind)
          (ictalert_active_alarms{reason=~"no_signal|poor_signal|data_gap|overload|sender_behind"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.bed }} has had no usable, timely signal for a minute."

      - alert: IctalertNotRecording
        expr: ictalert_active_alarms{reason=~"journal_failed|evidence_failed|record_failed"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write to its data folder ({{ $labels.reason }})."

      - alert: IctalertNotNotifying
        expr: ictalert_active_alarms{reason="notify_failed"} > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot deliver its notifications."

      - alert: IctalertLosingSamples
        expr: increase(ictalert_gaps_total[15m]) >= 5
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bed }} keeps losing samples."

      - alert: IctalertWrongRate
        expr: ictalert_active_alarms{reason="rate_mismatch"} > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.bed }} does not send at its declared rate."

      - alert: IctalertSeizureUnacknowledged
        expr: ictalert_active_alarms{kind="seizure"} > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Nobody has acknowledged the seizure alarm on {{ $labels.bed }}."
