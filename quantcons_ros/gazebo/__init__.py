"""Simulated robots that find their centroid and gather there. Nothing else depends on this."""
