"""Arguments that several subcommands take."""

import contextlib
import logging
import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Sequence, Sized

from quantcons_ros.errors import InputError, TopologyError
from quantcons_ros.host.plan import HELP, NETWORKS
from quantcons_ros.network.scratch import scratch_folder
from quantcons_ros.sim.estimate import policies_for
from quantcons_ros.topology import Topology, load_topology
from quantcons_ros.topology.load import MAX_BYTES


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


def add_network(parser: ArgumentParser) -> None:
    parser.add_argument("--network", choices=NETWORKS, default="auto", help=HELP["network"])


def add_files(parser: ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+", help="a topology file for each average")


def add_policy(parser: ArgumentParser) -> None:
    parser.add_argument("--policy", help=HELP["policy"])


def add_topology(parser: ArgumentParser, max_steps: int, several: bool = False) -> None:
    if several:
        add_files(parser)
    else:
        parser.add_argument("file", metavar="FILE", help="the topology file")
    add_policy(parser)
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


def load_files(
    paths: Sequence[str],
    policy: str | None = None,
    seed: str | None = None,
    load: Callable[..., Topology] = load_topology,
) -> dict[str, Topology]:
    """The averages of one command, by path. Two with one name would share their topics."""
    files = {}
    path_by_name: dict[str, str] = {}
    for path in paths:
        if path in files:
            raise InputError(f"{path} is given twice; give each file once")
        topology = files[path] = load(path, policy=policy, seed=seed)
        if (first := path_by_name.setdefault(topology.name, path)) != path:
            raise InputError(
                f"{first} and {path} both have the name {topology.name}, so they would share "
                "their topics; give one a `name` of its own, as in `name: battery`"
            )
    return files


@contextlib.contextmanager
def naming(path: str, files: Sized) -> Iterator[None]:
    """Have an error say which file it is about, if there are several."""
    try:
        yield
    except InputError as error:
        if len(files) == 1:
            raise
        raise InputError(f"{path}: {error}") from None


def topologies_of(arguments: Namespace) -> list[Topology]:
    """The file under each policy that it allows, and so with each policy's own defaults."""
    if not os.path.exists(arguments.file) or os.path.isfile(arguments.file):
        return _under_each_policy(arguments.file, arguments)
    try:  # a pipe can be read only once
        with open(arguments.file, "rb") as pipe:
            data = pipe.read(MAX_BYTES + 1)
        with scratch_folder(len(data)) as folder:
            (folder / "pipe").write_bytes(data)
            return _under_each_policy(str(folder / "pipe"), arguments)
    except OSError as error:
        raise TopologyError(f"cannot be read: {error.strerror}", source=arguments.file) from None
    except TopologyError as error:
        if not error.source:  # the mistake is in an option, not in the file
            raise
        raise TopologyError(error.cause, error.line, arguments.file) from None


def _under_each_policy(path: str, arguments: Namespace) -> list[Topology]:
    given = load_topology(path, policy=arguments.policy, seed=arguments.seed)
    logging.disable(logging.WARNING)  # the first load has given the file's warnings
    try:
        return [load_topology(path, policy=p, seed=given.seed) for p in policies_for(given)]
    finally:
        logging.disable(logging.NOTSET)
