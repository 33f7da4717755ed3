"""Arguments that several subcommands take."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable

from quantcons_ros.topology import POLICIES, Topology, load_topology


def at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not least <= int(text) < 2**62:
            raise ArgumentTypeError(f"must be a whole number from {least} up, not {text}")
        return int(text)

    whole_number.__name__ = "whole number"  # argparse shows it
    return whole_number


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ArgumentTypeError(f"must be more than 0 seconds, not {text}")
    return float(text)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON line a round")


def add_topology(parser: ArgumentParser, max_steps: int) -> None:
    parser.add_argument("file", metavar="FILE", help="the topology file")
    parser.add_argument("--policy", help=f"{', '.join(POLICIES)}; in place of the file's")
    parser.add_argument("--seed", metavar="N", help="in place of the file's")
    parser.add_argument(
        "--max-steps",
        type=at_least(1),
        default=max_steps,
        metavar="N",
        help=f"give up on a round after this many steps (default: {max_steps or 'no limit'})",
    )
    add_json(parser)


def topology_of(arguments: Namespace) -> Topology:
    return load_topology(arguments.file, policy=arguments.policy, seed=arguments.seed)
