"""Valid inputs with a few edits, since noise seldom gets past the first check."""

import os

import pytest

hypothesis = pytest.importorskip("hypothesis")
given, st = hypothesis.given, hypothesis.strategies

WORDS = [*"\n\t\r\0 ,;:#\"'[]{}&*!|>-.%?\\/", "\x85", "\u2028", "\ufeff", "\ud800", "é", "²", "٣"]
WORDS += ["---\n", "...\n", "<<: ", "*e", "&e ", "!!str ", " -> ", "null", "any", "nan", "inf"]
WORDS += ["1e999", "1e-60", "1/0", "9" * 30, "9" * 5000, '"\\ud800"', '"\\U99999999"', '"\\n"']
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]

PLACES = st.integers(0, 2**16)


def examples(count):
    return hypothesis.settings(max_examples=count * int(os.environ.get("FUZZ", 1)))


def edits(pieces):
    """Each puts a piece in place of up to three items."""
    edit = st.tuples(PLACES, st.integers(0, 3), pieces)
    return st.lists(edit, min_size=1, max_size=3)


def edited(sequence, changes):
    for place, length, piece in changes:
        place %= len(sequence) + 1
        sequence = sequence[:place] + piece + sequence[place + length :]
    return sequence


def texts(valid):
    pieces = st.sampled_from(WORDS) | st.text(max_size=2)
    return st.builds(edited, st.sampled_from(valid), edits(pieces))


def files(valid):
    def saved(text, encoding):
        return text.encode(encoding, errors="replace")

    whole = st.builds(saved, st.sampled_from(valid) | texts(valid), st.sampled_from(ENCODINGS))
    return whole | st.builds(edited, whole, edits(st.binary(max_size=3))) | st.binary()
