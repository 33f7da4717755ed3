"""The audit of `mesh`. Read sums.py, then claims.py, then audit.py."""
