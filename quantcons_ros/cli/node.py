"""The `quantcons_node` executable: one process of a plan."""

import argparse
import os
import signal
import sys
import threading

from quantcons_ros.cli.refusals import explaining_refusals
from quantcons_ros.errors import InputError
from quantcons_ros.fleet.plan import EXECUTABLE
from quantcons_ros.fleet.restart import STOP_SIGNALS, Restart
from quantcons_ros.fleet.supervisor import ERROR, report

_SIMULATION_ROLES = ("rendezvous", "markers")


def main() -> int:
    # Before ROS is imported, which takes long enough to meet a Ctrl-C.
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)  # a restart holds them back
    own, ros = _split(sys.argv[1:])
    arguments = _parser().parse_args(own)

    def should_stop() -> bool:
        # `ros2 launch` leaves its children running when it gets SIGTERM.
        return stop.is_set() or (bool(arguments.parent) and os.getppid() != arguments.parent)

    try:
        if arguments.role in _SIMULATION_ROLES:
            from quantcons_ros.gazebo.process import serve
        else:
            from quantcons_ros.ros.process import serve

        with explaining_refusals():
            serve(arguments, ros, should_stop)
    except Restart as restart:
        if not should_stop():
            restart.carry_out()
    except InputError as error:
        if arguments.report:
            report(ERROR, str(error))
        else:
            print(f"{EXECUTABLE}: error: {error}", file=sys.stderr)
        return 2
    return 0


def point(text: str) -> complex:
    x, y = map(float, text.split(","))
    return complex(x, y)


def _split(words: list[str]) -> tuple[list[str], list[str]]:
    at = words.index("--ros-args") if "--ros-args" in words else len(words)
    return words[:at], words[at:]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        EXECUTABLE, description="One process of a fleet. `quantcons run` and launch start these."
    )
    parser.add_argument("role", choices=["agents", "clock", "recorder", *_SIMULATION_ROLES])
    parser.add_argument("--topology", required=True)
    parser.add_argument("--agents", help="those to run; for the other roles, those on this host")
    parser.add_argument("--policy")
    parser.add_argument("--seed")
    parser.add_argument("--rounds", type=int, default=0)
    parser.add_argument("--max-steps", type=int, default=0)
    parser.add_argument("--bag", default="")
    parser.add_argument("--storage", default="mcap")
    parser.add_argument("--await-recorder", action="store_true")
    parser.add_argument("--use-sim-time", action="store_true")
    parser.add_argument("--place", type=point, default=0j, help="X,Y from the centroid")
    parser.add_argument("--gain", type=float, default=0.2, help="speed for each metre left to go")
    parser.add_argument("--stamped", action="store_true", help="cmd_vel is TwistStamped")
    parser.add_argument("--parent", type=int, default=0, help="exit when this process does")
    parser.add_argument("--report", action="store_true", help="results and status on stdout")
    return parser


if __name__ == "__main__":
    sys.exit(main())
