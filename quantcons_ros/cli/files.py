"""Files that a command writes."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from quantcons_ros.errors import InputError

_INPUT_SUFFIXES = {".db3", ".mcap", ".yaml", ".yml", ".zstd"}


def check_outputs(source: str, *paths: str | None) -> None:
    """Refuse before the work is done, and never write over a topology or a bag."""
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
    is_device = path.exists() and not path.is_file()  # /dev/stdout, or a pipe
    path = path if is_device else path.resolve()
    draft = path if is_device else path.with_name(f".{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        if not is_device:
            os.replace(draft, path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {given}: {error.strerror}") from None
    finally:
        if not is_device:
            with contextlib.suppress(OSError):
                draft.unlink()
