"""Checks a user's own liblsl settings, as liblsl would read them.

At any line that it cannot take, liblsl drops the whole file for its defaults, which multicast.
"""

import ipaddress
import os
import re
from difflib import get_close_matches
from pathlib import Path

from streamer.errors import InputError
from streamer.text import printable

_MAX_BYTES = 100_000
_BLANK = " \t\r"
_SET = r"\{.*\}"
_FORMS = {
    "ports.IPv6": ("disabled?|allow(ed)?|forced?", "disable, allow or force"),
    "multicast.ResolveScope": (
        "machine|link|site|organization|global",
        "machine, link, site, organization or global",
    ),
    "lab.KnownPeers": (_SET, "a list in braces, as in {192.0.2.7, 192.0.2.8}"),
    "log.level": (r"(-[1-3]|\+?0*\d)(\D.*)?", "a number from -3 to 9"),
}
_ADDRESS_LISTS = r"multicast\.(\w+Addresses|AddressesOverride|Interfaces)"
# Misspell one of these, and liblsl searches more widely than was meant without a word.
_CONFINING = ("multicast.ResolveScope", "multicast.AddressesOverride", "multicast.TTLOverride")


def lab_file() -> Path | None:
    """The ``lsl_api.cfg`` that other LSL programs started here would follow."""
    places = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    paths = (os.path.expanduser(place) for place in places)  # noqa: PTH111
    return next((Path(path).absolute() for path in paths if os.path.isfile(path)), None)  # noqa: PTH113


def check_own_file(path: str) -> None:
    """Raises InputError for a file that liblsl would not follow."""
    shown = printable(path, limit=300)
    try:
        if not Path(path).is_file():
            raise FileNotFoundError
        with Path(path).open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError:
        raise InputError(
            f"LSLAPICFG names {shown}, which cannot be read. Fix it or unset it."
        ) from None
    try:
        _parse(content)
    except ValueError as error:
        raise InputError(
            f"LSLAPICFG names {shown}, but {printable(str(error), limit=300)}. liblsl would not "
            "follow it, and would search the whole network instead. Fix it or unset it."
        ) from None


def _parse(content: bytes) -> None:
    if len(content) > _MAX_BYTES:
        raise ValueError(f"it is over {_MAX_BYTES:,} bytes long")
    if content.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")) or b"\0" in content:
        raise ValueError("it must be saved as plain UTF-8, without a byte-order mark")
    if re.search(rb"\r[^\r\n]", content):
        raise ValueError("its lines end in a carriage return alone")
    keys: set[str] = set()
    section = ""
    for number, line in enumerate(content.decode("latin-1").split("\n"), 1):
        if line.startswith(";") or not line.strip(_BLANK):
            continue
        if line.startswith("[") and "]" in line:
            section = line[1 : line.index("]")] + "."
            continue
        name, _, value = (part.strip(_BLANK) for part in line.partition("="))
        if line.startswith("[") or not (name and value):
            raise ValueError(
                f"line {number} is not a [section], a key = value or a ;comment, "
                "each from the first column"
            )
        key = section + name
        if key in keys:
            raise ValueError(f"line {number} sets {key} a second time")
        if problem := _problem(key, value):
            raise ValueError(f"line {number} {problem}")
        keys.add(key)


def _problem(key: str, value: str) -> str | None:
    name = key.rpartition(".")[2]
    for meant in _CONFINING:
        section, _, right_name = meant.partition(".")
        is_close = get_close_matches(name.lower(), [right_name.lower()], cutoff=0.85)
        if is_close and key != meant and name[:1].isalpha():
            return f"has {key} for {right_name} under [{section}]"
    form, expected = _FORMS.get(key, (".*", ""))
    if not re.fullmatch(form, value):
        return f"gives {name} as '{value}', which is not {expected}"
    if re.fullmatch(_ADDRESS_LISTS, key) and not _is_address_list(value):
        return f"gives {name} as '{value}', which is not a list of IP addresses in braces"
    return None


def _is_address_list(value: str) -> bool:
    try:
        for address in filter(None, map(str.strip, value[1:-1].split(","))):
            ipaddress.ip_address(address)
    except ValueError:
        return False
    return bool(re.fullmatch(_SET, value))
