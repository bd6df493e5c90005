"""Text as editors, Windows and spreadsheets save it, and other people's text made safe to show."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from streamer.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it has to be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# Western text has an accented letter here and there; a run of them is another script's code page.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{4}")


def read_text(path: Path | str, *, max_bytes: int) -> str:
    """Read a text file in any common encoding, with every line ending turned into a line feed."""
    shown = printable(str(path), limit=300)
    try:
        if Path(path).is_dir():
            raise InputError(f"{shown} is a folder. Name a file.")
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {shown}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {shown}: {error.strerror}. Check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{shown} is over the limit of {max_bytes:,} bytes. Is it the right file?")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(f"{shown} is not a text file. Save it as plain UTF-8 text.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if foreign := _OTHER_SCRIPT.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InputError(f"Line {line} of {shown} is in an unknown encoding. Save it as UTF-8.")
    return text.translate(_WINDOWS_1252)


def _decode(data: bytes) -> str | None:
    """Bytes that are not UTF-8 are left as escapes, so that one of them spoils no other letter."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[1::2].count(0) > len(data) / 4:
        encoding = "utf-16-le"
    elif encoding is None and data[0::2].count(0) > len(data) / 4:
        encoding = "utf-16-be"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        return None
    # DOS tools end a file with Ctrl-Z, and some editors add a second byte-order mark.
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def printable(text: str, limit: int = 80) -> str:
    """One line of at most ``limit`` characters that cannot steer a terminal."""
    if len(text) > limit:
        text = text[: limit - 3] + "..."
    return "".join(character if character.isprintable() else "?" for character in text)


def listing(names: Iterable[str], limit: int = 24) -> str:
    """Names joined by commas, with those beyond ``limit`` only counted."""
    shown = [printable(name) for name in names]
    more = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that ``word`` is most likely a misspelling of, if any is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = get_close_matches(word[:200].lower(), by_lower_case, n=1)
    return by_lower_case[matches[0]] if matches else None
