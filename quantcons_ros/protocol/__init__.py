"""What the protocols share. Neither they nor this touch ROS, a file or a real clock."""
