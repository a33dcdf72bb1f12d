rule_files: [../../deploy/alerts.yml]
evaluation_interval: 30s

tests:
  - name: a leader with a standby and a dry run beside it
    interval: 1m
    input_series:
      - { series: 'up{job="splitwood", instance="a"}', values: 1x5 0x5 }
      - { series: 'up{job="splitwood", instance="b"}', values: 1x11 }
      - { series: 'splitwood_role{job="splitwood", instance="a", role="leader"}', values: 1x5 stale }
      - { series: 'splitwood_role{job="splitwood", instance="b", role="leader"}', values: 0x11 }
      - { series: 'splitwood_ready{job="splitwood", instance="b"}', values: 0x11 }
      - { series: 'splitwood_role{job="splitwood", instance="dry", role="leader"}', values: 1x11 }
      - { series: 'splitwood_dry_run{job="splitwood", instance="dry"}', values: 1x11 }
    promql_expr_test:
      - { expr: ALERTS, eval_time: 5m, exp_samples: [] }
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - { labels: '{alertname="SplitwoodControllerDown"}', value: 1 }
          - { labels: '{alertname="SplitwoodNoLeader"}', value: 1 }

  - name: a network in trouble, where only the drained link may be down
    interval: 1m
    input_series:
      - { series: 'splitwood_role{job="splitwood", instance="a", role="leader"}', values: 1x40 }
      - { series: 'splitwood_role{job="splitwood", instance="b", role="leader"}', values: 1x40 }
      - { series: 'splitwood_ready{job="splitwood", instance="a"}', values: 0x40 }
      - { series: 'splitwood_last_poll_timestamp_seconds{job="splitwood", instance="a"}', values: 0x40 }
      - { series: 'splitwood_last_poll_timestamp_seconds{job="splitwood", instance="b"}', values: 0+60x40 }
      - { series: 'splitwood_poll_interval_seconds{job="splitwood", instance="a"}', values: 1x40 }
      - { series: 'splitwood_poll_interval_seconds{job="splitwood", instance="b"}', values: 1x40 }
      - { series: 'splitwood_alarm{job="splitwood", instance="a", code="mtu", subject="A<->B"}', values: 1x40 }
      - { series: 'splitwood_switch_connected{job="splitwood", instance="a", node="A"}', values: 0x40 }
      - { series: 'splitwood_link_up{job="splitwood", instance="a", arc="0"}', values: 0x40 }
      - { series: 'splitwood_link_up{job="splitwood", instance="a", arc="1"}', values: 0x40 }
      - { series: 'splitwood_link_drained{job="splitwood", instance="a", arc="1"}', values: 1x40 }
      - { series: 'splitwood_link_utilisation_ratio{job="splitwood", instance="a", arc="2"}', values: 0.99x40 }
      - { series: 'splitwood_link_utilisation_ratio{job="splitwood", instance="a", arc="3"}', values: 0.9x40 }
      - { series: 'splitwood_guarantee_holds{job="splitwood", instance="a"}', values: 0x40 }
      - { series: 'splitwood_plan_verified{job="splitwood", instance="a"}', values: 0x40 }
      - { series: 'splitwood_port_dropped_total{job="splitwood", instance="a"}', values: 0+600x40 }
      - { series: 'splitwood_port_errors_total{job="splitwood", instance="a"}', values: 0+1x40 }
      - { series: 'splitwood_pinned{job="splitwood", instance="a"}', values: 1x40 }
      - { series: 'splitwood_drain{job="splitwood", instance="a", name="A"}', values: 1x40 }
    promql_expr_test:
      - expr: count by (alertname, alertstate) (ALERTS)
        eval_time: 40m
        exp_samples:
          - { labels: '{alertname="SplitwoodTwoLeaders", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodPollsStalled", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodAlarm", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodNotReady", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodSwitchDisconnected", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodLinkDown", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodLinkFull", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodNoGuarantee", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodPlanUnverified", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodPortDrops", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodPortErrors", alertstate="firing"}', value: 1 }
          - { labels: '{alertname="SplitwoodLeftPinned", alertstate="pending"}', value: 1 }
          - { labels: '{alertname="SplitwoodLeftDrained", alertstate="pending"}', value: 1 }
    alert_rule_test:
      - alertname: SplitwoodAlarm
        eval_time: 5m
        exp_alerts:
          - exp_labels: { job: splitwood, instance: a, code: mtu, subject: A<->B, severity: warning }
            exp_annotations: { summary: a has the alarm mtu on A<->B. }
