"""From a line of a table to its cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import _csv

SEPARATORS = ",;\t| "
COMMENT = re.compile(r'[ \t"]*#(?!N/[AV]|NV\b|[A-Z/0]+[!?]|#+"?[,;\t])|```')  # not a cell's #REF!


def split(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = text.replace("\t", " ").strip()
    try:
        return trimmed(next(reader(iter([text]), separator))) or [""]
    except csv.Error:  # an enormous cell
        return [text]


def reader(lines: Iterator[str], separator: str) -> "_csv.Reader":
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def trimmed(cells: list[str]) -> list[str]:
    return [unicodedata.normalize("NFC", cell.strip()) for cell in cells]
