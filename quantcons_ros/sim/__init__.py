"""The protocol without ROS: on a perfect network, or on one with faults."""
