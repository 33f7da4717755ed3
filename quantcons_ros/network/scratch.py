"""A folder for the small files that DDS and our own processes read as they start."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from quantcons_ros.errors import InputError

_ROOM = 2**20  # where there is less, something else is about to take the rest


def has_room(folder: str | Path, size: int = 0) -> bool:
    """Whether a file of this size can be made there."""
    try:
        with tempfile.TemporaryFile(dir=folder):
            return shutil.disk_usage(folder).free >= size + _ROOM
    except OSError:
        return False


@contextlib.contextmanager
def scratch_folder(size: int = 0) -> Iterator[Path]:
    """A temporary folder, for `size` bytes. It is in memory if the usual disk is full."""
    places = []
    with contextlib.suppress(FileNotFoundError):  # it can write nowhere
        places.append(tempfile.gettempdir())
    places += filter(None, (os.environ.get("XDG_RUNTIME_DIR"), "/dev/shm"))
    place = next((each for each in places if has_room(each, size)), None)
    if place is None:
        raise InputError(
            "there is no room for temporary files, in /tmp or in /dev/shm; free a megabyte, or "
            "set TMPDIR to a folder that has one"
        )
    with tempfile.TemporaryDirectory(prefix="quantcons-", dir=place) as folder:
        yield Path(folder)
