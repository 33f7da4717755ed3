"""A rosbag2 writer whose messages survive a kill."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quantcons_ros.bags import library, message_types, parts
from quantcons_ros.bags.limit import Keeper, Limit
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import unknown

if TYPE_CHECKING:
    from rosbags.interfaces import Connection, Qos

STORAGES = ("mcap", "sqlite3")
_ROOM_TO_CLOSE = 2**20  # for the last messages and the metadata
_INDEX_ENTRY = 80  # the bytes that an MCAP's closing index has for each flush
_INDEX_TOPIC = 10  # and for each topic in it
_MESSAGE = 100  # the most that a message takes beside its data
_TOPIC = 2000  # and a topic, in a file's head, its index and the metadata
_FILE = 30_000  # and a file with no topics, with its folder
_LARGEST_FILE = 32 * 10**6  # under any limit, since an open file's index is in memory


def overhead(topics: int, description: str) -> int:
    """The most that a file of a bag takes before its first message."""
    return _FILE + _TOPIC * topics + len(description.encode())


def check_destination(path: str, storage: str) -> None:
    """Raises InputError if a recorder could not start, so that nothing else does."""
    if storage not in STORAGES:
        raise InputError(unknown("storage", storage, STORAGES))
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a bag is never overwritten; name a new folder")
    folder = next(parent for parent in Path(path).absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot record to {path}: {folder} is not a writable folder")
    if storage == "sqlite3" and set("?#%") & set(os.path.abspath(path)):  # rosbags makes it a URI
        raise InputError(f"cannot record to {path}: a sqlite3 bag's path cannot hold ?, # or %")
    library("rosbags")


class BagWriter:
    """Writes a new bag, or if it `resumes`, adds a file to one that it closed before a restart.

    With a `limit`, it goes on in a new file now and then, and deletes the oldest.
    """

    def __init__(
        self, path: str, storage: str = "mcap", resumes: bool = False, limit: Limit | None = None
    ) -> None:
        if not resumes:
            check_destination(path, storage)
        self._path = path
        self._folder = Path(path)
        self._storage = storage
        self._file = self._folder / f"{self._folder.name}.{'mcap' if storage == 'mcap' else 'db3'}"
        self._limit = limit
        self._topics: dict[str, tuple[str, int]] = {}  # with type and depth
        self._descriptions: dict[str, bytes] = {}  # by topic
        self._earlier: parts.Metadata | None = None  # of the files before the open one
        self._flushed = self._unflushed = self._index = 0  # the bytes of the open file
        self._writer: Any
        with self._errors():
            self._keeper = Keeper(limit, self._folder) if limit else None
            self._open_file(parts.read_metadata(self._folder) if resumes else None)

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def is_open(self) -> bool:
        return self._writer.storage is not None

    def close(self) -> None:
        try:
            if self.is_open:
                with self._errors():
                    self._close_file()
        finally:
            with suppress(InputError), self._errors():
                self._writer.abort()  # what was flushed can still be read
            if self._keeper:
                self._keeper.close()

    def add_topic(self, topic: str, kind: str, depth: int = 0) -> None:
        """Declare a topic. With a `depth`, the bag notes that the topic was latched."""
        self._topics[topic] = kind, depth
        offered = [_latched(depth)] if depth else []
        with self._errors():
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=message_types(), offered_qos_profiles=offered
            )

    def describe(self, topic: str, nanoseconds: int, data: bytes) -> None:
        """Write a message that each new file begins with, since the rest means nothing without."""
        self.write(topic, nanoseconds, data)
        self._descriptions[topic] = data

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        with self._errors():
            if self._is_full(len(data)):
                self._go_on_in_a_new_file(nanoseconds)
            self._append(topic, nanoseconds, data)

    def flush(self) -> None:
        """Put all on disk. rosbags would hold back a megabyte of MCAP, and all of a sqlite3 bag."""
        if not self._unflushed:
            return
        self._unflushed = 0
        storage = self._writer.storage
        with self._errors():
            if self._storage == "mcap":
                if storage.chunk.bio.tell():
                    storage.close_chunk()
                storage.bio.flush()
                self._flushed = storage.bio.tell()
                self._index += _INDEX_ENTRY + _INDEX_TOPIC * len(self._connections)
            else:
                storage.conn.commit()
                self._flushed = self._file.stat().st_size
            # Give up while the bag can still be closed, or other tools would refuse it.
            if shutil.disk_usage(self._path).free < _ROOM_TO_CLOSE + self._index:
                raise OSError("the disk is full")

    def _append(self, topic: str, nanoseconds: int, data: bytes) -> None:
        # sqlite3 leaves up to half of a page empty.
        self._unflushed += len(data) * (1 if self._storage == "mcap" else 2) + _MESSAGE
        self._writer.write(self._connections[topic], nanoseconds, data)

    def _is_full(self, more: int) -> bool:
        if self._limit is None:
            return False
        size = self._flushed + self._unflushed + self._index + more
        return size > min(self._limit.file_size - overhead(len(self._topics), ""), _LARGEST_FILE)

    def _go_on_in_a_new_file(self, nanoseconds: int) -> None:
        self._close_file()
        self._open_file(parts.read_metadata(self._folder))
        for topic, (kind, depth) in self._topics.items():
            self.add_topic(topic, kind, depth)
        for topic, data in self._descriptions.items():
            self._append(topic, nanoseconds, data)

    def _open_file(self, earlier: parts.Metadata | None) -> None:
        if self._keeper:
            self._keeper.make_room(earlier)
        if earlier:
            self._put_aside_last_file(earlier)
        else:
            self._folder.mkdir(mode=0o755, parents=True)
            if self._keeper:
                self._keeper.note_new(self._file.name)
        self._earlier = earlier
        self._connections: dict[str, Connection] = {}
        self._flushed = self._unflushed = self._index = 0
        rosbag2 = library("rosbags.rosbag2")
        plugin = rosbag2.StoragePlugin[self._storage.upper()]
        # Version 8 writes its QoS in the form that Humble reads too.
        writer = rosbag2.Writer(self._file, version=8, storage_plugin=plugin)
        # In place of `open`, which writes only into a folder that it has made itself.
        writer.path, writer.metapath = self._folder, self._folder / parts.METADATA
        writer.storage = writer.STORAGE_PLUGINS[plugin](self._folder, writer.compression_mode)
        self._writer = writer

    def _put_aside_last_file(self, earlier: parts.Metadata) -> None:
        name = parts.next_name(self._folder, earlier)
        if self._keeper:
            self._keeper.note_renaming(self._file.name, name, parts.counts_of(earlier))
        (self._folder / parts.METADATA).unlink()  # after a kill, it would hide the newest file
        self._file.rename(self._folder / name)
        earlier["files"][-1]["path"] = name

    def _close_file(self) -> None:
        self._writer.close()
        if self._earlier:
            latest = parts.read_metadata(self._folder)
            parts.write_metadata(self._folder, parts.join(self._earlier, latest))

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, library("sqlite3").Error, library("rosbags.rosbag2").WriterError) as error:
            raise InputError(f"cannot record to {self._path}: {error}") from None


def _latched(depth: int) -> "Qos":
    """The QoS that `ros2 bag play` will offer: reliable and transient local, as our topics are."""
    qos = library("rosbags.interfaces")
    unlimited = qos.QosTime(0, 0)  # what each middleware takes for its default
    offer: Qos = qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=depth,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )
    return offer
