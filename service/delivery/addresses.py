"""Addresses as users type them, and whether they reach beyond this machine."""

import ipaddress
import re
from contextlib import suppress

from streamer.errors import InputError

_HOST_PORT = re.compile(r"(?:\[([0-9a-fA-F:.]+)\]|([\w.*-]+)):([0-9]{1,5}|\*)", re.ASCII)
WILDCARDS = ("*", "0.0.0.0", "::")


def split_address(address: str, scheme: str, setting: str) -> tuple[str, int]:
    """Host and port of ``[scheme://]HOST:PORT``. Port ``*`` is 0, which stands for any free one."""
    match = _HOST_PORT.fullmatch(address.strip().removeprefix(f"{scheme}://").removesuffix("/"))
    port = int(match[3].replace("*", "0")) if match else -1
    if match is None or port > 65535:
        form = "HOST:PORT" if scheme == "http" else f"{scheme}://HOST:PORT"
        raise InputError(
            f"{setting} is {address!r}, which is not an address. "
            f"Write it as {form}, with a port up to 65535."
        )
    host = match[1] or match[2]
    return {"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(host.lower(), host), port


def join_address(scheme: str, host: str, port: int | str) -> str:
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def require_loopback(address: str, scheme: str, setting: str, needed: str) -> None:
    """Refuse an address that the network can reach. A name could resolve to anything."""
    host, _ = split_address(address, scheme, setting)
    with suppress(ValueError):
        if ipaddress.ip_address(host).is_loopback:
            return
    raise InputError(
        f"{setting} {address} would be open to the network. Set {needed} (see "
        "'ictalert keys'), or opt out with security.allow_unprotected = true."
    )


def cannot_listen(address: str, setting: str, cause: str | None) -> InputError:
    return InputError(
        f"Cannot listen on {address}: {cause}. Stop whatever holds it, or choose another address "
        f"with {setting} (port 0 takes a free one)."
    )
