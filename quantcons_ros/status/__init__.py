"""`quantcons status`: who is in a running fleet, and why the others are not.

survey    what the robots' reports and results come to
listener  gathers those from ROS, and joins no round
table     shows it on a terminal
"""
