"""Print a strongly connected topology, with random values from 0 to 99."""

from argparse import ArgumentParser, Namespace

from quantcons_ros.cli.options import at_least
from quantcons_ros.topology.generate import KINDS, generate


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", metavar="KIND", choices=KINDS, help=", ".join(KINDS))
    add("size", metavar="N", type=at_least(1), help="the number of agents")
    add("--seed", type=at_least(0), default=0, metavar="N", help="for the values and the edges")
    add(
        "--degree",
        type=at_least(1),
        default=5,
        metavar="N",
        help="mean out-edges, for random; for geometric, more if it takes more (default: 5)",
    )


def main(arguments: Namespace) -> int:
    print(generate(arguments.kind, arguments.size, arguments.seed, arguments.degree), end="")
    return 0
