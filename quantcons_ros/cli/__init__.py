"""The executables: `quantcons`, with one module for each subcommand, and `quantcons_node`."""
