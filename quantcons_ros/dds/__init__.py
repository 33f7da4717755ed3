"""How DDS is set up on this host: discovery, profiles, addresses and enclaves. Needs no rclpy."""
