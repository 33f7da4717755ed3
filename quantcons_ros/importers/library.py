"""Call another project's reader."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from quantcons_ros.errors import TopologyError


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
