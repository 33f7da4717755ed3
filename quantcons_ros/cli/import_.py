"""Print a topology from a graph in another format."""

import gc
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from fractions import Fraction

from quantcons_ros.cli.output import note
from quantcons_ros.importers.drawing import Options
from quantcons_ros.topology.formats import TITLES
from quantcons_ros.topology.numbers import parse_number


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the graph; it may be compressed with gzip or bzip2")
    add(
        "--format",
        choices=TITLES,
        metavar="NAME",
        help=f"{', '.join(TITLES)} (default: by what the file holds)",
    )
    add("--undirected", action="store_true", help="make every link two-way")
    add("--transpose", action="store_true", help="reverse every edge: a matrix's columns send")
    add("--radius", type=_radius, metavar="R", help="link the positions at most R apart")
    add("--value", metavar="ATTRIBUTE", help="the attribute or column with the values; x,y for two")
    add("--names", metavar="ATTRIBUTE", help="the attribute or column with the names, or id")
    add("--array", metavar="NAME", help="which array of an .npz file")
    add("--drop-zero", action="store_true", help="take an edge of weight 0 for no link")
    add("--largest-group", action="store_true", help="keep the largest strongly connected group")


def main(arguments: Namespace) -> int:
    from quantcons_ros.importers.convert import import_graph  # networkx is slow to load

    options = Options(**{name: getattr(arguments, name) for name in Options._fields})
    gc.set_threshold(100_000)  # a large graph is many objects, and none is garbage
    notes: list[str] = []
    try:
        text = import_graph(arguments.file, options, notes)
    finally:
        for line in notes:
            note("".join(letter if letter.isprintable() else " " for letter in line))
    print(text, end="")
    return 0


def _radius(text: str) -> Fraction:
    try:
        radius = parse_number(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None
    if radius <= 0:
        raise ArgumentTypeError(f"must be more than 0, not {text}")
    return radius
