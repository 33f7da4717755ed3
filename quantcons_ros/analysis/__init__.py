"""Audit a recording, and show rounds as plots, rows and a page. Needs no ROS."""
