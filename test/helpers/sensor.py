"""A driver that gives one number, ten times a second: sensor.py TOPIC NUMBER"""

import sys

import rclpy
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("sensor", start_parameter_services=False)
    publisher = node.create_publisher(Float64MultiArray, sys.argv[1], 1)
    node.create_timer(0.1, lambda: publisher.publish(Float64MultiArray(data=[float(sys.argv[2])])))
    rclpy.spin(node)
