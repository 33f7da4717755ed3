"""The protocol, as state machines. Nothing here touches ROS, a file or a real clock."""
