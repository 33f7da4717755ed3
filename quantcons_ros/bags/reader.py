"""Read a rosbag2 as people bring it: a folder or a bare file, split, compressed or cut off.

The storage files are read front to back, trusting neither their index nor metadata.yaml. After a
kill both are missing, and the rosbags reader then refuses the bag.
"""

import contextlib
import functools
import io
import re
import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from quantcons_ros.bags import library, message_types
from quantcons_ros.errors import InputError
from quantcons_ros.phrases import listed, quoted

if TYPE_CHECKING:
    from mcap.records import Chunk, McapRecord

_STORAGE = re.compile(r"(?P<plain_name>.+\.(mcap|db3))(\.zstd?)?")
# In metadata.yaml: an item of a list, perhaps quoted and with a folder before it.
_LISTED_FILE = re.compile(r"""(?m)^ *- ['"]?(?:[^:\n]*/)?([^:/\n]+\.(?:mcap|db3))""")
_ZSTD = b"\x28\xb5\x2f\xfd"  # no CDR message starts like this
_MOST_INFLATED = 64 * 2**20  # for one compressed message of ours
STEADY = range(-(10**9), 600 * 10**9)  # from one message to the next, unless the clock was set

Wanted = Callable[[str, str], bool]  # is given a topic and its type
Progress = Callable[[float], None]  # is given the share that has been read


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of a task that takes the whole from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


class Record(NamedTuple):
    topic: str
    type: str
    nanoseconds: int
    data: bytes


class EmptyBag(InputError):
    """A bag with nothing to read, as a full disk or a power cut leaves it."""


class Bag:
    """Reads a bag, and never changes it. All that it tells of the bag needs a full `read`."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.topics: dict[str, str] = {}  # with their types
        self.counts: Counter[str] = Counter()
        self.has_jumps = False  # in its times
        self._last_at: int | None = None
        self._files = _storage_files(Path(path))
        self.damage = dict.fromkeys(_missing_files(Path(path), self._files), "is missing")
        # The agents publish the same result one after another, byte for byte.
        self._deserialize = functools.lru_cache(maxsize=2)(message_types().deserialize_cdr)

    def read(self, wanted: Wanted, progress: Progress) -> Iterator[Record]:
        self.counts.clear()
        self._last_at = None
        sizes = [max(file.stat().st_size, 1) for file in self._files]
        start = 0.0
        for file, size in zip(self._files, sizes, strict=True):
            end = start + size / sum(sizes)
            reader = self._read_sqlite3 if ".db3" in file.suffixes[-2:] else self._read_mcap
            try:
                yield from reader(file, wanted, part_of(progress, start, end))
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
            except InputError:
                raise
            except Exception:  # the libraries have no one error for bytes that make no sense
                self.damage[file.name] = "is cut off or damaged, and was read up to there"
            start = end
        if self.damage and not self.counts:
            raise EmptyBag(f"{self.path} holds nothing that can be read as a rosbag2")

    def decode(self, record: Record) -> Any:
        """The message, or None if it is damaged. Needs no definition from the bag."""
        data = self.plain(record)
        try:
            return self._deserialize(data, record.type)
        except Exception:  # as above
            return None

    def plain(self, record: Record) -> bytes:
        """Its bytes as they were sent, or as they are if they cannot be unpacked."""
        try:
            if record.data.startswith(_ZSTD):
                return _inflating(io.BytesIO(record.data)).read(_MOST_INFLATED)
        except InputError:
            raise
        except Exception:  # as above
            pass
        return record.data

    def _count(self, topic: str, nanoseconds: int) -> None:
        self.counts[topic] += 1
        if self._last_at is not None and nanoseconds - self._last_at not in STEADY:
            self.has_jumps = True
        self._last_at = nanoseconds

    def _read_mcap(self, file: Path, wanted: Wanted, progress: Progress) -> Iterator[Record]:
        records, streams = library("mcap.records"), library("mcap.stream_reader")
        types: dict[int, str] = {}
        channels: dict[int, tuple[str, str, bool]] = {}  # topic, type and whether it is wanted
        size = file.stat().st_size
        with file.open("rb") as raw:
            stream = _inflating(raw) if _is_compressed(file) else raw
            for count, outer in enumerate(streams.StreamReader(stream, emit_chunks=True).records):
                is_chunk = isinstance(outer, records.Chunk)
                if is_chunk or count % 1000 == 0:
                    progress(raw.tell() / size)
                contents = self._unpacked(outer, file) if is_chunk else [outer]
                for record in contents:
                    if isinstance(record, records.Message) and record.channel_id in channels:
                        topic, kind, is_wanted = channels[record.channel_id]
                        self._count(topic, record.log_time)
                        if is_wanted:
                            yield Record(topic, kind, record.log_time, record.data)
                    elif isinstance(record, records.Schema):
                        types[record.id] = record.name
                    elif isinstance(record, records.Channel):
                        kind = self.topics[record.topic] = types.get(record.schema_id, "")
                        channels[record.id] = record.topic, kind, wanted(record.topic, kind)

    def _unpacked(self, chunk: "Chunk", file: Path) -> list["McapRecord"]:
        """A chunk's records. Of a damaged one, all but the messages: later chunks need them."""
        unpack = library("mcap.stream_reader").breakup_chunk
        message = library("mcap.records").Message
        with contextlib.suppress(Exception):
            return list(unpack(chunk, validate_crc=True))
        self.damage[file.name] = "has damaged parts, which were skipped"
        with contextlib.suppress(Exception):
            return [record for record in unpack(chunk) if not isinstance(record, message)]
        return []

    def _read_sqlite3(self, file: Path, wanted: Wanted, progress: Progress) -> Iterator[Record]:
        with _database(file) as database:
            rows = database.execute("SELECT id, name, type FROM topics")
            topics = {int(key): (str(name), str(kind)) for key, name, kind in rows}
            self.topics |= dict(topics.values())
            keys = ",".join(str(key) for key, topic in topics.items() if wanted(*topic))
            last = 0
            with contextlib.suppress(sqlite3.DatabaseError):  # the end is cut off
                [last] = database.execute("SELECT max(rowid) FROM messages").fetchone()
            for row, key, nanoseconds, data in database.execute(
                f"SELECT rowid, topic_id, timestamp, CASE WHEN topic_id IN ({keys}) THEN data END "
                "FROM messages ORDER BY rowid"
            ):
                self._count(topics[key][0], nanoseconds)
                if last and row % 1000 == 0:
                    progress(row / last)
                if data is not None:
                    yield Record(*topics[key], nanoseconds, data)


def _storage_files(path: Path) -> list[Path]:
    folder = path.parent if path.name == "metadata.yaml" else path
    try:
        path.stat()
        files = sorted(folder.iterdir(), reverse=True) if folder.is_dir() else [path]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    # A recorder that was killed while it compressed leaves both forms, and the plain one wins.
    found = {}
    for file in files:
        if (match := _STORAGE.fullmatch(file.name)) and file.is_file():
            found[match["plain_name"]] = file
    if not found:
        inner = [quoted(str(each.parent)) for each in sorted(folder.glob("*/metadata.yaml"))]
        hint = f"; did you mean {listed(inner)}?" if inner else ""
        kind = EmptyBag if folder.is_dir() and not inner else InputError
        raise kind(f"{path} is not a rosbag2 folder, a .mcap or a .db3{hint}")
    return [found[name] for name in sorted(found, key=_in_counting_order)]


def _in_counting_order(name: str) -> str:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _missing_files(path: Path, files: list[Path]) -> list[str]:
    try:
        metadata = (path / "metadata.yaml").read_text(errors="replace")
    except OSError:
        return []
    names = _LISTED_FILE.findall(metadata)
    return [name for name in names if not any(file.name.startswith(name) for file in files)]


def _is_compressed(file: Path) -> bool:
    return file.suffix.startswith(".zst")


def _inflating(stream: IO[bytes]) -> IO[bytes]:
    decompressor = library("zstandard").ZstdDecompressor()
    return io.BufferedReader(decompressor.stream_reader(stream, read_across_frames=True))


@contextlib.contextmanager
def _database(file: Path) -> Iterator[sqlite3.Connection]:
    """Open a database, or a copy if it is compressed or a kill left a journal to write into it."""
    journals = [end for end in ("-wal", "-journal") if Path(f"{file}{end}").exists()]
    with contextlib.ExitStack() as stack:
        uri = f"{file.resolve().as_uri()}?immutable=1"
        if journals or _is_compressed(file):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="quantcons-"))
            copy = Path(folder, "bag.db3")
            with file.open("rb") as source, copy.open("wb") as target:
                shutil.copyfileobj(_inflating(source) if _is_compressed(file) else source, target)
            for end in journals:
                shutil.copyfile(f"{file}{end}", f"{copy}{end}")
            uri = copy.as_uri()
        with contextlib.closing(sqlite3.connect(uri, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # admits a file that is cut off
            yield database
