"""What a problem is, the report on /diagnostics, and its reader, `quantcons status`."""
