"""The metadata of a bag of several files: one for each restart, or each share of a size limit."""

import os
from pathlib import Path
from typing import Any

import yaml

METADATA = "metadata.yaml"
_INFORMATION = "rosbag2_bagfile_information"
_TOPICS = "topics_with_message_count"
# The recorder hears nothing while it reads and writes these, and libyaml is ten times as quick.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
Metadata = dict[str, Any]


def read_metadata(folder: Path) -> Metadata:
    return dict(yaml.load((folder / METADATA).read_bytes(), _LOADER)[_INFORMATION])


def write_metadata(folder: Path, metadata: Metadata) -> None:
    """Write it, with the totals that follow from its list of files."""
    files = metadata["files"]
    metadata["relative_file_paths"] = [file["path"] for file in files]
    metadata["message_count"] = sum(file["message_count"] for file in files)
    timed = [file for file in files if file["message_count"]] or files
    starts = [file["starting_time"]["nanoseconds_since_epoch"] for file in timed]
    end = max(at + file["duration"]["nanoseconds"] for at, file in zip(starts, timed, strict=True))
    metadata["starting_time"] = {"nanoseconds_since_epoch": min(starts)}
    metadata["duration"] = {"nanoseconds": end - min(starts)}
    write_whole(folder / METADATA, yaml.dump({_INFORMATION: metadata}, Dumper=_DUMPER))


def write_whole(path: Path, text: str) -> None:
    """Replace a file so that a power cut leaves either the old text or the new."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def counts_of(metadata: Metadata) -> list[int]:
    """The messages of each topic. The same recorder adds the same topics, in the same order."""
    return [topic["message_count"] for topic in metadata[_TOPICS]]


def next_name(folder: Path, metadata: Metadata) -> str:
    """A name for the last file, which makes way for a new one. With a hyphen it sorts first."""
    *earlier, last = (Path(file["path"]) for file in metadata["files"])
    number = int(earlier[-1].stem.rpartition("-")[2]) + 1 if earlier else 1
    while os.path.lexists(folder / (name := f"{last.stem}-{number}{last.suffix}")):
        number += 1
    return name


def join(earlier: Metadata, latest: Metadata) -> Metadata:
    """The metadata of the file that was just closed, with the earlier files in it too."""
    latest["files"] = earlier["files"] + latest["files"]
    for topic, count in zip(latest[_TOPICS], counts_of(earlier), strict=False):
        topic["message_count"] += count
    return latest


def drop(metadata: Metadata, name: str, counts: list[int]) -> None:
    """Take out a file that has been deleted, which had so many messages of each topic."""
    if any(file["path"] == name for file in metadata["files"]):
        metadata["files"] = [file for file in metadata["files"] if file["path"] != name]
        for topic, count in zip(metadata[_TOPICS], counts, strict=False):
            topic["message_count"] -= count
