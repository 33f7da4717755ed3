"""The `quantcons_agent` executable: a whole robot, as a ROS node like any other."""

import argparse
import sys
from collections.abc import Callable
from functools import partial

from quantcons_ros.host.life import complain_as, live, split_ros_arguments
from quantcons_ros.host.refusals import check_ros

_USAGE = "quantcons_agent --ros-args -p topology:=FILE [-p agent:=NAME]"


def main() -> int:
    own, ros = split_ros_arguments(sys.argv[1:])
    argparse.ArgumentParser("quantcons_agent", _USAGE, "One robot of a fleet.").parse_args(own)

    def serve(should_stop: Callable[[], bool]) -> None:
        check_ros("quantcons_agent")
        from quantcons_ros.host import robot

        robot.serve(ros, should_stop)

    return live(serve, partial(complain_as, "quantcons_agent"))


if __name__ == "__main__":
    sys.exit(main())
