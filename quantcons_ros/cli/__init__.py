"""The `quantcons` command: one module for each subcommand."""
