# Prometheus alert rules for Millrace. Name this file under `rule_files`, and call the scrape job "millrace".
groups:
  - name: millrace
    rules:
      - alert: MillraceDown
        expr: up{job="millrace"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer /metrics."

      - alert: MillraceLedgerStalled
        expr: millrace_ledger_age_seconds > 30 and millrace_standalone == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} validates no ledgers. Check its peers and its validators."

      - alert: MillraceOutOfSync
        expr: millrace_state{state="full"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not in step with the network."

      - alert: MillraceAmendmentBlocked
        expr: millrace_amendment_blocked == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} lacks an amendment that is in force. Upgrade it."

      - alert: MillraceAmendmentComing
        expr: millrace_amendment_warned == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lacks an amendment that has a majority. Upgrade it."

      - alert: MillraceFewPeers
        expr: sum without (direction) (millrace_peers) < 3 and millrace_standalone == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value }} peers."

      - alert: MillraceValidatorNotProposing
        expr: millrace_validator == 1 and millrace_consensus_proposing == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is a validator that takes no part in rounds."

      - alert: MillraceValidatorListExpiring
        expr: millrace_validator_list_expiry_seconds < 7 * 86400 or millrace_validator_list_blocked == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a validator list that is missing or expires within a week."

      - alert: MillraceConsensusFault
        expr: increase(millrace_consensus_warnings_total{kind=~"equivocation|diverged|pledge_given_up"}[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} reports {{ $labels.kind }}. Read its log."

      # Work that these queues refuse is done elsewhere or later.
      - alert: MillraceQueueDrops
        expr: rate(millrace_queue_dropped_total{reason="full",queue!~"shard|names|outbox|traces"}[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps dropping from its {{ $labels.queue }} queue."

      - alert: MillraceThreadSaturated
        expr: rate(millrace_thread_cpu_seconds_total{thread=~"consensus|writer|publisher|shard-.*"}[5m]) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no time to spare on its {{ $labels.thread }} thread."

      - alert: MillraceStorageStalled
        expr: millrace_storage_stalled == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} writes faster than its disk compacts."

      - alert: MillraceDiskFilling
        expr: millrace_storage_disk_free_bytes / millrace_storage_disk_bytes < 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has under a tenth of its disk left."

      - alert: MillraceSealingBehind
        expr: millrace_archive_backlog_shards > 2
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} seals no history, and so cannot prune. Check its bucket."

      - alert: MillraceClockOff
        expr: abs(millrace_clock_offset_seconds) > 10
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has a clock that is {{ $value }} s from the validators'."

      - alert: MillraceSpansLost
        expr: rate(millrace_spans_dropped_total[5m]) > 0
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} loses spans ({{ $labels.reason }}). Check the collector."
