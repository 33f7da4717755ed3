"""Keep the recordings under one pattern within a size, by deleting the oldest files.

Each such bag has a ledger that names its pattern, its folder and its files. Nothing else is ever
deleted: not a bag with no ledger, not one that was copied or moved, not a file put into a bag.
"""

import contextlib
import fcntl
import glob
import json
import math
import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

import yaml

from quantcons_ros.bags import parts
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import quoted

LEDGER = "record_limit.json"
TIME = "{time}"
_FILES = 10  # in the limit, so a deletion takes a tenth of the recording
_SIZE = re.compile(r"(\d{1,15}(?:\.\d{1,9})?) ?(?:([kmgt])(i?))?b?", re.IGNORECASE | re.ASCII)


class Limit(NamedTuple):
    size: int  # in bytes
    pattern: str  # the absolute path of the bags, with any {time} still in it

    @property
    def file_size(self) -> int:
        return self.size // _FILES


def read_size(text: str, overhead: int) -> int:
    """A limit in bytes. Each file takes `overhead`, and must have as much room for messages."""
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise InputError(f"the record limit {quoted(text)} is not a size, such as 500M or 1.5G")
    number, unit, is_binary = match.groups()
    power = "kmgt".index(unit.lower()) + 1 if unit else 0
    size = int(float(number) * (1024 if is_binary else 1000) ** power)
    least = math.ceil(2 * overhead * _FILES / 10**6)
    if size < least * 10**6:
        bare = "" if unit else " (a number with no unit is bytes)"
        raise InputError(
            f"the record limit {text}{bare} is too small for this fleet; give at least {least}M"
        )
    return size


@dataclass
class _Ledger:
    pattern: str
    folder: str
    serial: int  # orders the bags, which a robot's clock may not
    files: dict[str, list[int]]  # the oldest first, with the messages of each topic

    @classmethod
    def read(cls, folder: Path, pattern: str) -> "_Ledger | None":
        """The ledger of a bag that was recorded in this very folder, under this pattern."""
        with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
            ledger = cls(**json.loads((folder / LEDGER).read_bytes()))
            is_here = (ledger.pattern, ledger.folder) == (pattern, os.path.realpath(folder))
            is_sound = isinstance(ledger.serial, int) and all(
                "/" not in name and name.endswith((".mcap", ".db3")) and isinstance(counts, list)
                for name, counts in ledger.files.items()
            )
            if is_here and is_sound:
                return ledger
        return None

    def write(self) -> None:
        parts.write_whole(Path(self.folder, LEDGER), json.dumps(asdict(self)))

    def size(self) -> int:
        names = ["", LEDGER, parts.METADATA, *self.files]
        return sum(_size_on_disk(Path(self.folder, name)) for name in names)

    def delete(self, name: str) -> None:
        for each in (name, f"{name}-journal"):  # which a killed sqlite3 leaves
            Path(self.folder, each).unlink(missing_ok=True)
        del self.files[name]


class Keeper:
    """Makes room for each new file of the bag in `folder`, and keeps that bag's ledger."""

    def __init__(self, limit: Limit, folder: Path) -> None:
        self._limit = limit
        self._folder = folder
        self._locks = contextlib.ExitStack()
        self._is_locked = False  # which tells other recorders that this bag is in use
        serial = max((ledger.serial for ledger in self._others()), default=0) + 1
        new = _Ledger(limit.pattern, os.path.realpath(folder), serial, {})
        self._own = _Ledger.read(folder, limit.pattern) or new

    def close(self) -> None:
        self._locks.close()

    def note_new(self, name: str) -> None:
        """Call it before the file is made, so that no kill leaves one that is in no ledger."""
        self._is_locked = self._is_locked or _lock(self._own.folder, self._locks, wait=True)
        self._own.files[name] = []
        self._own.write()

    def note_renaming(self, old: str, new: str, whole: list[int]) -> None:
        """Likewise before the last file is renamed. `whole` counts the messages of all files."""
        files = self._own.files
        files.pop(old, None)
        files[new] = [
            count - sum(sum(counts[topic : topic + 1]) for counts in files.values())
            for topic, count in enumerate(whole)
        ]
        self.note_new(old)

    def make_room(self, earlier: parts.Metadata | None) -> None:
        """Delete until one more file fits. `earlier`, this bag's metadata, is kept true."""
        others = [ledger for ledger in self._others() if not _is_recording(ledger)]
        excess = sum(ledger.size() for ledger in (*others, self._own)) - self._limit.size
        excess += self._limit.file_size
        for ledger in others:
            if excess <= 0:
                return
            excess -= self._shrink(ledger, excess)
        for name, counts in list(self._own.files.items())[:-1]:
            if excess <= 0 or earlier is None:
                return
            excess -= _size_on_disk(self._folder / name)
            self._own.delete(name)
            parts.drop(earlier, name, counts)

    def _others(self) -> list[_Ledger]:
        """The other bags of the pattern, the oldest first."""
        pattern = self._limit.pattern
        folders = map(Path, glob.glob("*".join(map(glob.escape, pattern.split(TIME)))))
        ledgers = (_Ledger.read(each, pattern) for each in folders if not each.is_symlink())
        own = os.path.realpath(self._folder)
        others = (ledger for ledger in ledgers if ledger and ledger.folder != own)
        return sorted(others, key=lambda ledger: (ledger.serial, ledger.folder))

    def _shrink(self, ledger: _Ledger, excess: int) -> int:
        """Delete the oldest files of a bag that has ended. Returns the bytes that it freed."""
        folder, before = Path(ledger.folder), ledger.size()
        deleted = {}
        for name, counts in list(ledger.files.items()):
            if before - ledger.size() < excess:
                ledger.delete(name)
                deleted[name] = counts
        if not any((folder / name).exists() for name in ledger.files):
            self._remove(folder)
            return before
        ledger.write()
        # A recorder that was killed left no metadata, and a power cut may have left a part of it.
        with contextlib.suppress(FileNotFoundError, yaml.YAMLError, TypeError, LookupError):
            metadata = parts.read_metadata(folder)
            for name, counts in deleted.items():
                parts.drop(metadata, name, counts)
            parts.write_metadata(folder, metadata)
        return before - ledger.size()

    def _remove(self, folder: Path) -> None:
        """Remove a bag with no files left, and the folders that {time} made, if they are empty."""
        for name in (parts.METADATA, LEDGER):
            (folder / name).unlink(missing_ok=True)
        depth = self._limit.pattern.partition(TIME)[2].count("/")
        with contextlib.suppress(OSError):
            for each in (folder, *list(folder.parents)[:depth]):
                each.rmdir()


def _size_on_disk(path: Path) -> int:
    try:
        status = path.lstat()
    except FileNotFoundError:
        return 0
    return max(status.st_size, status.st_blocks * 512)


def _lock(folder: str, holder: contextlib.ExitStack, wait: bool) -> bool:
    """Lock a folder until `holder` closes. False if another recorder has it."""
    descriptor = os.open(folder, os.O_RDONLY)
    holder.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:  # a file system with no locks
        pass
    return True


def _is_recording(ledger: _Ledger) -> bool:
    with contextlib.ExitStack() as holder:
        return not _lock(ledger.folder, holder, wait=False)
