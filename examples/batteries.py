"""Made-up batteries, to try a fleet with no hardware: python examples/batteries.py ROBOT ..."""

import contextlib
import random
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState


def add_battery(node, robot):
    chance = random.Random(robot)
    full, drain = chance.uniform(0.6, 1), chance.uniform(0.0005, 0.002)
    start = time.monotonic()
    publisher = node.create_publisher(BatteryState, f"/{robot}/battery_state", 1)

    def publish():
        charge = max(0.0, full - drain * (time.monotonic() - start))
        publisher.publish(BatteryState(percentage=charge))

    node.create_timer(0.5, publish)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit("usage: batteries.py ROBOT ...")
    # ROS's own handlers would shut it down under a callback that is still publishing.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    batteries = rclpy.create_node(f"batteries_{sys.argv[1]}")
    for name in sys.argv[1:]:
        add_battery(batteries, name)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(batteries)
    rclpy.shutdown()
