"""Middleware settings, discovery, and noticing a new address."""
