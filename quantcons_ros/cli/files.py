"""Files that a command writes."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from quantcons_ros.analysis.tidy import TraceCsv
from quantcons_ros.errors import InputError

_INPUT_SUFFIXES = {".db3", ".mcap", ".yaml", ".yml", ".zstd"}


def check_outputs(source: str, *paths: str | None) -> None:
    """Refuse paths that cannot be written, or hold a topology or a bag, before any work."""
    seen = {Path(source).resolve()}
    for given in filter(None, paths):
        path = Path(given).resolve()
        if path in seen or (path.exists() and path.suffix in _INPUT_SUFFIXES):
            raise InputError(f"will not write over {given}; name another file")
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"cannot write {given}: {cause}")
        seen.add(path)


@contextlib.contextmanager
def replacing(given: str) -> Iterator[Path]:
    """A path to write to. What was at `given` is replaced only once the writing has succeeded."""
    path = Path(given)
    try:
        if path.exists() and not path.is_file():  # /dev/stdout or a pipe, which cannot be replaced
            yield path
        else:
            with _draft_of(path.resolve()) as draft:
                yield draft
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {given}: {error.strerror}") from None


@contextlib.contextmanager
def trace_csv(given: str | None) -> Iterator[TraceCsv | None]:
    if not given:
        yield None
        return
    with replacing(given) as path, path.open("w", newline="", encoding="utf-8") as file:
        yield TraceCsv(file)


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
