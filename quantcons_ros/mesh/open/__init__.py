"""Open fleets: `mesh` with `agents: any`.

A block's places need an agreed list of names, so the robots agree on a roster and run an ordinary
mesh over it. Each roster has its own fingerprint, which keeps its blocks apart from any other's.
So no fault here can make a result wrong, and `mesh` knows nothing of this package.

    roster    who is on it: joining, merging and forgetting
    gossip    when to tell the others
    settling  when a change is over
    agent     runs a mesh agent over the roster, and a new one when that changes
"""
