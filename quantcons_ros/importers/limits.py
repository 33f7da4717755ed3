"""Guards around another project's reader: refuse what is too big or deep, and word its errors."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from quantcons_ros.errors import TopologyError
from quantcons_ros.topology.generate import MAX_EDGES
from quantcons_ros.topology.load import MAX_BYTES as MAX_BYTES
from quantcons_ros.topology.tree import MAX_DEPTH, MAX_NODES


def check_bytes(size: int, when: str = "") -> None:
    if size > MAX_BYTES:
        raise TopologyError(f"larger than the limit of {MAX_BYTES // 2**20} MiB{when}")


def check_graph(size: int) -> None:
    if size > MAX_EDGES:
        raise TopologyError(f"more than the limit of {MAX_EDGES:,} agents and edges")


def check_items(count: int) -> None:
    if count > MAX_NODES:
        raise TopologyError(f"more than the limit of {MAX_NODES:,} items")


def too_deep(line: int, most: int = MAX_DEPTH) -> TopologyError:
    return TopologyError(f"nested deeper than the limit of {most} levels", line)


def check_depth(text: str, skipped: str, brackets: str = "[]{}", most: int = MAX_DEPTH) -> None:
    """Refuse deep nesting. `skipped` matches strings and comments, whose brackets are text."""
    depth = 0
    for found in re.finditer(f"{skipped}|(?P<bracket>[{re.escape(brackets)}])", text):
        if bracket := found["bracket"]:
            depth = depth + 1 if bracket in "[{" else max(0, depth - 1)
            if depth > most:
                raise too_deep(text.count("\n", 0, found.start()) + 1, most)


@contextmanager
def reading(title: str) -> Iterator[None]:
    """These readers raise whatever a damaged file happens to cause in them."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except TopologyError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())
        place = re.search(r" at \((\d+), \d+\)$", detail)  # GML's
        line = getattr(error, "lineno", None)
        if place:
            line = int(place[1])
            detail = detail[: place.start()]
        detail = detail[:200]
        if isinstance(error, KeyError):
            detail = f"{detail} is missing or unknown"
        raise TopologyError(f"not valid {title}: {detail or 'it ends early'}", line) from None
