"""Small pieces of the sentences shown to users."""

import difflib
from collections.abc import Iterable


def listed(names: Iterable[str], most: int = 8) -> str:
    """Join names with commas, and count those past `most`."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(number: int, noun: str) -> str:
    plural = "" if number == 1 else "s"
    return f"{number:,} {noun}{plural}"


def seconds_text(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds:.3f} s"
    return f"{seconds:,.1f} s"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    """Say that `word` is not one of `known`, and suggest the nearest."""
    by_case = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold()[:100], by_case, n=1, cutoff=0.5)
    hint = f"did you mean {by_case[near[0]]!r}?" if near else f"known: {listed(by_case.values())}"
    return f"unknown {what} {quoted(word)}; {hint}"
