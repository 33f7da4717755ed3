"""A rosbag2 writer whose messages survive a kill."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from quantcons_ros.bags import library, message_types, offers, parts
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import unknown

if TYPE_CHECKING:
    from rosbags.interfaces import Connection

STORAGES = ("mcap", "sqlite3")
_ROOM_TO_CLOSE = 2**20  # for the last messages and the metadata
_INDEX_ENTRY = 80  # the bytes that an MCAP's closing index has for each flush
_INDEX_TOPIC = 10  # and for each topic in it


def check_destination(path: str, storage: str) -> None:
    """Raises InputError if a recorder could not start, so that nothing else does."""
    if storage not in STORAGES:
        raise InputError(unknown("storage", storage, STORAGES))
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a bag is never overwritten; name a new folder")
    folder = next(parent for parent in Path(path).absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot record to {path}: {folder} is not a writable folder")
    if storage == "sqlite3" and set("?#%") & set(os.path.abspath(path)):  # rosbags makes it a URI
        raise InputError(f"cannot record to {path}: a sqlite3 bag's path cannot hold ?, # or %")
    library("rosbags")


class BagWriter:
    """Writes a new bag, or if it `resumes`, adds a file to one that it closed before a restart."""

    def __init__(self, path: str, storage: str = "mcap", resumes: bool = False) -> None:
        if not resumes:
            check_destination(path, storage)
        rosbag2 = library("rosbags.rosbag2")
        self._path = path
        self._is_mcap = storage == "mcap"
        self._types = message_types()
        self._connections: dict[str, Connection] = {}
        self._is_dirty = False
        self._room_needed = _ROOM_TO_CLOSE
        plugin = rosbag2.StoragePlugin[storage.upper()]
        way = parts.making_way(Path(path)) if resumes else nullcontext(None)
        with self._errors(), way as earlier:
            self._earlier = earlier  # the metadata of the files before this one
            # Version 8 writes its QoS in the form that Humble reads too.
            self._writer = rosbag2.Writer(path, version=8, storage_plugin=plugin)
            self._writer.open()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._writer.storage is None:
            return
        try:
            with self._errors():
                self._writer.close()
                if self._earlier:
                    parts.join(Path(self._path), self._earlier)
        finally:
            with suppress(InputError), self._errors():
                self._writer.abort()  # what was flushed can still be read

    def add_topic(self, topic: str, kind: str, depth: int = 0) -> None:
        """Declare a topic. With a `depth`, the bag notes that the topic was latched."""
        offered = [offers.latched(depth)] if depth else []
        with self._errors():
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._types, offered_qos_profiles=offered
            )

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        self._is_dirty = True
        with self._errors():
            self._writer.write(self._connections[topic], nanoseconds, data)

    def flush(self) -> None:
        """Put all on disk. rosbags would hold back a megabyte of MCAP, and all of a sqlite3 bag."""
        if not self._is_dirty:
            return
        self._is_dirty = False
        storage = self._writer.storage
        with self._errors():
            if self._is_mcap:
                if storage.chunk.bio.tell():
                    storage.close_chunk()
                storage.bio.flush()
                self._room_needed += _INDEX_ENTRY + _INDEX_TOPIC * len(self._connections)
            else:
                storage.conn.commit()
            # Give up while the bag can still be closed, or other tools would refuse it.
            if shutil.disk_usage(self._path).free < self._room_needed:
                raise OSError("the disk is full")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, library("sqlite3").Error, library("rosbags.rosbag2").WriterError) as error:
            raise InputError(f"cannot record to {self._path}: {error}") from None
