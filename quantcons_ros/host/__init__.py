"""One host's processes: plan, start, serve, restart and stop."""
