"""The policy with no clock.

`blocks` makes it exact, and `agent` runs the rounds. It leaves each rule to one module:

    round      a round's stages, and what it holds
    pace       when a round opens and may close: by period, or by input
    freshness  when a round is too old
    holds      what the recorder and simulated time hold back
    lives      who has restarted, has left, or is a twin
    restarts   which rounds may hold a value from our own earlier life
    voice      what is said, to whom, and when
    timing     every interval

A calm round's trees come from `listed_routes`, or under `edges: any` from `learnt_routes`.
"""
