"""Undo compression, and read no more than the limit."""

import bz2
import gzip
import io
import zipfile
import zlib

from quantcons_ros.errors import TopologyError
from quantcons_ros.importers import limits
from quantcons_ros.topology import formats


def unpacked(data: bytes) -> bytes:
    limits.check_bytes(len(data))
    stream: io.BufferedIOBase
    if data.startswith(formats.GZIP):
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
    elif formats.BZIP2.match(data):
        stream = bz2.BZ2File(io.BytesIO(data))
    else:
        return data
    try:
        data = stream.read(limits.MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise TopologyError(f"cannot be decompressed: {error}") from None
    limits.check_bytes(len(data), " once decompressed")
    return data


def members(data: bytes) -> dict[str, bytes]:
    """The arrays in a file from numpy's `savez`, by name."""
    found: dict[str, bytes] = {}
    size = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for entry in archive.infolist():
            is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if not entry.filename.endswith(".npy") or not is_bounded:
                raise TopologyError("a workbook or an archive; save it as CSV, or unpack it")
            with archive.open(entry) as member:
                content = member.read(limits.MAX_BYTES + 1 - size)
            size += len(content)
            limits.check_bytes(size, " once decompressed")
            found[entry.filename.removesuffix(".npy")] = content
    return found
