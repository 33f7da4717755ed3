"""Numbers out of users' messages, and into them, by the paths that the file gives."""
