"""Read what numpy's `save` and `savez` write, as a table."""

import io
import math

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import limits, packing
from quantcons_ros.importers.rows import Row, Table
from quantcons_ros.phrases import counted, listed, unknown
from quantcons_ros.topology import formats


def read(data: bytes, name: str | None) -> Table:
    from numpy.lib import format as npy

    with limits.reading("numpy data"):
        if data.startswith(formats.ZIP):
            data = _chosen(packing.members(data), name)
        file = io.BytesIO(data)
        if npy.read_magic(file) == (1, 0):
            shape, _, kind = npy.read_array_header_1_0(file)
        else:
            shape, _, kind = npy.read_array_header_2_0(file)
        if kind.hasobject:
            raise TopologyError("the array is a pickle, which is never loaded; save plain numbers")
        if len(shape) != 2 or min(shape) < 1 or kind.kind not in "biufU":
            raise TopologyError(f"needs rows and columns of numbers, not {kind} of shape {shape}")
        limits.check_items(math.prod(shape))  # the header alone would have numpy allocate it
        limits.check_bytes(math.prod(shape) * kind.itemsize)
        array = npy.read_array(io.BytesIO(data), allow_pickle=False)
        texts = ([str(item) for item in row] for row in array)
        if kind.kind == "f":
            texts = ([text.removesuffix(".0") for text in row] for row in texts)
        return Table([Row(number, row) for number, row in enumerate(texts, 1)], [])


def _chosen(arrays: dict[str, bytes], name: str | None) -> bytes:
    if name is not None:
        if name not in arrays:
            raise TopologyError(unknown("array", name, arrays))
        return arrays[name]
    if {"format", "shape", "data"} <= arrays.keys():
        raise TopologyError("a SciPy sparse matrix; save its `toarray()` with numpy")
    if len(arrays) != 1:
        held = f"{counted(len(arrays), 'array')} ({listed(arrays)})"
        raise TopologyError(f"holds {held}; choose one with `--array NAME`")
    return next(iter(arrays.values()))
