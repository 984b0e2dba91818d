# Example alert rules for hihooi; see monitoring.md. They take the scrape job to be named "hihooi"
# and to cover one cluster. Every node reports the whole cluster, so they drop the label "instance".
groups:
  - name: hihooi
    rules:
      - alert: HihooiUnreachable
        expr: max by (job) (up{job="hihooi"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No node of hihooi gives metrics.
          description: hihooi or its controller is down, or the token is wrong. Ask /readyz whether clients are served.

      - alert: HihooiPrimarySilent
        expr: min by (job) (hihooi_primary_silence_seconds) > 10
        labels: {severity: critical}
        annotations:
          summary: The primary does not answer.
          description: Bring it back, or run hihooi promote.

      - alert: HihooiCaptureStopped
        expr: max by (job) (hihooi_capture_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The primary's commits are not being captured.
          description: Replicas serve no reads. hihooi status gives the reason.

      - alert: HihooiArchiveAlarm
        expr: max by (job) (hihooi_archive_alarm) == 1 or max by (job) (hihooi_archive_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The archive has an alarm, or does not answer.
          description: hihooi status says what to do.

      - alert: HihooiNodeDown
        expr: max by (job, node) (hihooi_node_up) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Node {{ $labels.node }} is down.
          description: Start it, or run hihooi node forget if it is gone for good.

      - alert: HihooiReplicaOut
        expr: max by (job, replica) (hihooi_replica_state{state=~"down|failed"}) == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Replica {{ $labels.replica }} is down or has failed.
          description: hihooi status gives the reason.

      - alert: HihooiReplicaLagging
        expr: >
          max by (job, replica) (hihooi_replica_lag_seconds) > 30
          and on (job, replica) hihooi_replica_state{state="serving"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Replica {{ $labels.replica }} is {{ $value | humanizeDuration }} behind.
          description: Reads of what has changed since then go elsewhere.

      - alert: HihooiReadsOnPrimary
        expr: >
          sum by (job) (max by (job, node) (rate(hihooi_reads_total{place="primary"}[10m])))
          / (sum by (job) (max by (job, node, place) (rate(hihooi_reads_total[10m]))) > 1) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of reads run on the primary."
          description: The console lists the statements, and what would help.

      - alert: HihooiSlowReads
        expr: >
          histogram_quantile(0.99, sum by (job, node, le)
            (rate(hihooi_request_duration_seconds_bucket{kind="read"}[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: One read in a hundred through node {{ $labels.node }} takes over a second.
          description: Compare its backends with pool.size, and see the databases' load.
