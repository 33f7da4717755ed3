"""Which processes make up a fleet, and how to start and watch them. Needs no rclpy."""
