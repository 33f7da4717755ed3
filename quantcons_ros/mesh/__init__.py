"""The policy with no clock.

`blocks` makes it exact, and `agent` runs the rounds. It leaves each rule to one module:

    round      a round's stages, and what it holds
    pace       when a round opens: by period, or by input
    holds      what the recorder and simulated time hold back
    deadlines  when a round gives up on an agent, and when it is too old
    arrivals   how long news has waited on its way
    lives      who has restarted, has left, or is a twin
    restarts   which rounds may hold a value from our own earlier life
    diagnosis  why there is no result
    transport  what is sent, to whom, and when

`transport` has an `exchange` for each round, which uses a `tree` or a `flood`, and it has `hellos`.
The trees come from `listed_routes`, or under `edges: any` from `learnt_routes`. Every interval is
in `waits`, which goes by what `queues` and the trees have measured.
"""
