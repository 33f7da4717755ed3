"""The policies that a clock drives: the paper's two algorithms, and `routed`."""
