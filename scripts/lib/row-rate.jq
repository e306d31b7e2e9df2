# The figure by which the one row of a benchmark's JSON is judged, such that more is better.
[.[] | arrays][][]
| .limit_ratio // .messages_per_s // .connections_per_s // .bytes_per_s // .two_workers_per_s
  // 1e6 / (.median_us // .open_us)
