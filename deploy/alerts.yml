# Prometheus alert rules. The controllers of one network share a job, whose name starts with "splitwood".
# Alerts about the network come from its leader alone, so that a standby does not repeat them.
groups:
  - name: splitwood-controllers
    rules:
      - alert: SplitwoodControllerDown
        expr: up{job=~"splitwood.*"} == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: SplitwoodNoLeader
        expr: |
          count by (job) (up{job=~"splitwood.*"})
            unless on (job) (splitwood_role{role="leader"} == 1 unless on (job, instance) splitwood_dry_run == 1)
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No controller leads. The switches keep their last split, and follow no surge or failure.

      - alert: SplitwoodTwoLeaders
        expr: |
          sum by (job) (splitwood_role{role="leader"} unless on (job, instance) splitwood_dry_run == 1) > 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} controllers lead at once. Each may reach only some of the switches."

      - alert: SplitwoodPollsStalled
        expr: |
          timestamp(splitwood_last_poll_timestamp_seconds) - splitwood_last_poll_timestamp_seconds
            > 5 * splitwood_poll_interval_seconds + 5
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has stopped polling the switches."

      - alert: SplitwoodAlarm
        expr: splitwood_alarm > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has the alarm {{ $labels.code }}{{ with $labels.subject }} on {{ . }}{{ end }}."

  - name: splitwood-network
    rules:
      - record: splitwood:leader
        expr: splitwood_role{role="leader"} == 1

      - alert: SplitwoodNotReady
        expr: splitwood_ready == 0 and on (job, instance) splitwood:leader
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: The leader has not programmed every switch.

      - alert: SplitwoodSwitchDisconnected
        expr: splitwood_switch_connected == 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Switch {{ $labels.node }} is not connected to {{ $labels.instance }}."

      - alert: SplitwoodLinkDown
        expr: |
          splitwood_link_up == 0 unless on (job, instance, arc) splitwood_link_drained == 1
            and on (job, instance) splitwood:leader
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: "The link from {{ $labels.source }} to {{ $labels.target }} is down."

      # A link cannot carry more than its capacity, so an overloaded one measures just under 100%.
      - alert: SplitwoodLinkFull
        expr: splitwood_link_utilisation_ratio > 0.97 and on (job, instance) splitwood:leader
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "The link from {{ $labels.source }} to {{ $labels.target }} is at {{ $value | humanizePercentage }}."

      - alert: SplitwoodNoGuarantee
        expr: splitwood_guarantee_holds == 0 and on (job, instance) splitwood:leader
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: None of the plan's bounds holds. `splitwood ctl status` says why.

      - alert: SplitwoodPlanUnverified
        expr: splitwood_plan_verified == 0 and on (job, instance) splitwood:leader
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The plan in force has not been verified.

      - alert: SplitwoodPortDrops
        expr: rate(splitwood_port_dropped_total[5m]) > 1 and on (job, instance) splitwood:leader
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.node }} drops {{ $value | humanize }} packets a second."

      - alert: SplitwoodPortErrors
        expr: rate(splitwood_port_errors_total[5m]) > 0 and on (job, instance) splitwood:leader
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Port {{ $labels.port }} of {{ $labels.node }} keeps counting errors."

      # Pins and drains outlast restarts, so nothing but a person ends them.
      - alert: SplitwoodLeftPinned
        expr: splitwood_pinned == 1 and on (job, instance) splitwood:leader
        for: 1d
        labels: { severity: info }
        annotations:
          summary: A split has been pinned for a day, so no surge is followed.

      - alert: SplitwoodLeftDrained
        expr: splitwood_drain and on (job, instance) splitwood:leader
        for: 1d
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.name }} has been drained for a day."
