"""From the bytes an editor saved to text."""

import codecs
import re

from quantcons_ros.errors import TopologyError

_MARKS = [  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_STRAY = re.compile("[\udc80-\udcff]+")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def decode(data: bytes) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if marked is None and 0 in data[:2]:
        marked = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(marked or "utf-8"), False
    except UnicodeDecodeError as error:
        if marked is None:
            # Byte by byte, so that one stray byte does not garble a file that is otherwise UTF-8.
            return _STRAY.sub(_as_windows_1252, data.decode(errors="surrogateescape")), True
        line = data.count(b"\n", 0, error.start) + 1
        raise TopologyError(f"not valid {marked} text; save the file as UTF-8", line) from None


def _as_windows_1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def tidy(text: str) -> str:
    """Undo what editors and web pages do to line ends and spaces, and refuse binary files."""
    text = re.sub("\r+\n|\r", "\n", text).removesuffix("\x1a")
    text = re.sub("[\ufeff\u200b]", "", re.sub("[\u00a0\u202f]", " ", text))
    if found := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise TopologyError(f"control character {found.group()!r}; is this a text file?", line)
    return re.sub(r"(?<![ \t])[ \t]+$", "", text, flags=re.MULTILINE)
