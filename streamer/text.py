"""Text as editors, Windows and spreadsheets save it, and other people's text made safe to show."""

import codecs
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
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str | None:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if marked:
        encodings = marked[:1]
    elif data[1::2].count(0) > len(data) / 4:
        encodings = ["utf-16-le"]
    elif data[0::2].count(0) > len(data) / 4:
        encodings = ["utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            # DOS tools end a file with Ctrl-Z, and some editors add a second byte-order mark.
            return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
        except UnicodeDecodeError:
            continue
    return None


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
