"""The `quantcons_agent` executable: a whole robot, as a ROS node like any other."""

import argparse
import sys
from collections.abc import Callable

from quantcons_ros.host.life import live, split_ros_arguments

_USAGE = "quantcons_agent --ros-args -p topology:=FILE [-p agent:=NAME]"


def main() -> int:
    own, ros = split_ros_arguments(sys.argv[1:])
    argparse.ArgumentParser("quantcons_agent", _USAGE, "One robot of a fleet.").parse_args(own)

    def serve(should_stop: Callable[[], bool]) -> None:
        from quantcons_ros.host import robot

        robot.serve(ros, should_stop)

    return live("quantcons_agent", serve)


if __name__ == "__main__":
    sys.exit(main())
