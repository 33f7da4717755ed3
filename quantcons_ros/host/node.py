"""The `quantcons_node` executable: one process of a plan."""

import argparse
import sys
from collections.abc import Callable

from quantcons_ros.host.life import live, split_ros_arguments
from quantcons_ros.host.plan import EXECUTABLE, NETWORKS

_SIMULATION_ROLES = ("rendezvous", "markers", "radio", "watchdog")


def main() -> int:
    own, ros = split_ros_arguments(sys.argv[1:])
    arguments = _parser().parse_args(own)

    def serve(should_stop: Callable[[], bool]) -> None:
        if arguments.role in _SIMULATION_ROLES:
            from quantcons_ros.gazebo.process import serve as serve_role
        else:
            from quantcons_ros.host.process import serve as serve_role

        serve_role(arguments, ros, should_stop)

    return live(EXECUTABLE, serve, arguments.parent, arguments.report)


def point(text: str) -> complex:
    """Read X,Y. argparse shows this function's name when it fails."""
    x, y = map(float, text.split(","))
    return complex(x, y)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        EXECUTABLE, description="One process of a fleet. `quantcons run` and launch start these."
    )
    parser.add_argument("role", choices=["agents", "clock", "recorder", *_SIMULATION_ROLES])
    parser.add_argument("--topology", required=True)
    parser.add_argument("--agents", help="those to run; for the other roles, those on this host")
    parser.add_argument("--beside", default="", help="all those on this host")
    parser.add_argument("--policy")
    parser.add_argument("--seed")
    parser.add_argument("--namespace", default="", help="goes before all topics and nodes")
    parser.add_argument("--network", choices=NETWORKS, default="auto")
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument("--max-steps", type=int, default=0)
    parser.add_argument("--bag", default="")
    parser.add_argument("--storage", default="mcap")
    parser.add_argument("--limit", type=int, default=0, help="in bytes, for the bags of --pattern")
    parser.add_argument("--pattern", default="")
    parser.add_argument("--if-possible", action="store_true", help="go on if there can be no bag")
    parser.add_argument("--also-topology", action="append", default=[], help="for the same bag")
    parser.add_argument("--also-agents", action="append", default=[], help="one for each of those")
    parser.add_argument("--await-recorder", action="store_true")
    parser.add_argument("--use-sim-time", action="store_true")
    parser.add_argument("--place", type=point, default=0j, help="X,Y from the centroid")
    parser.add_argument("--gain", type=float, default=0.2, help="speed for each metre left to go")
    parser.add_argument("--stamped", action="store_true", help="cmd_vel is TwistStamped")
    parser.add_argument("--radio-range", help="in metres, for the radio and the markers")
    parser.add_argument("--parent", type=int, default=0, help="exit when this process does")
    parser.add_argument("--report", action="store_true", help="results and status on stdout")
    return parser


if __name__ == "__main__":
    sys.exit(main())
