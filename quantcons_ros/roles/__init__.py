"""What each process of a fleet does, from its start to its exit."""
