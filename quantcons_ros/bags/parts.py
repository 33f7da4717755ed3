"""A recording that goes on after a restart, as one bag of several files."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

_INFORMATION = "rosbag2_bagfile_information"
Metadata = dict[str, Any]


def read_metadata(folder: Path) -> Metadata:
    return dict(yaml.safe_load((folder / "metadata.yaml").read_text())[_INFORMATION])


@contextlib.contextmanager
def making_way(folder: Path) -> Iterator[Metadata]:
    """Move a closed bag aside while a new one opens in its folder, and then move its files in.

    rosbags writes only into a new folder. Yields the closed bag's metadata.
    """
    earlier = read_metadata(folder)
    aside = folder.rename(folder.with_name(f"{folder.name}.{os.getpid()}"))
    try:
        yield earlier
    finally:
        folder.mkdir(exist_ok=True)
        for number, file in enumerate(earlier["files"], 1):
            # With a hyphen it sorts before the new file, and is read first.
            name = f"{folder.name}-{number}{Path(file['path']).suffix}"
            (aside / file["path"]).rename(folder / name)
            file["path"] = name
        (aside / "metadata.yaml").unlink()
        for other in aside.iterdir():
            other.rename(folder / other.name)
        aside.rmdir()


def join(folder: Path, earlier: Metadata) -> None:
    """Have the metadata of the file that was just closed describe the earlier ones too."""
    whole = read_metadata(folder)
    files = whole["files"] = earlier["files"] + whole["files"]
    whole["relative_file_paths"] = [file["path"] for file in files]
    whole["message_count"] += earlier["message_count"]
    # The same recorder adds the same topics, in the same order.
    for now, before in zip(
        whole["topics_with_message_count"], earlier["topics_with_message_count"], strict=False
    ):
        now["message_count"] += before["message_count"]
    starts = [file["starting_time"]["nanoseconds_since_epoch"] for file in files]
    end = max(at + file["duration"]["nanoseconds"] for at, file in zip(starts, files, strict=True))
    whole["starting_time"] = {"nanoseconds_since_epoch": min(starts)}
    whole["duration"] = {"nanoseconds": end - min(starts)}
    (folder / "metadata.yaml").write_text(yaml.safe_dump({_INFORMATION: whole}))
