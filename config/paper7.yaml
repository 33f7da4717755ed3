# The 7-agent simulation of Rikos and Hadjicostis (2018). The average is 34/7.
policy: event_triggered
agents: {v1: 5, v2: 4, v3: 8, v4: 3, v5: 5, v6: 2, v7: 7}
edges:
  - v1 <-> v2
  - v1 -> v5
  - v2 -> v5
  - v3 -> v1
  - v3 -> v5
  - v4 -> v2
  - v4 -> v5
  - v5 -> v6
  - v5 -> v7
  - v6 -> v3
  - v7 -> v4
  - v7 -> v6
