"""What our nodes run on: the ROS context, the executor, QoS and packing."""
