"""Where LSL looks for streams. By default that is this machine only, and nothing is multicast."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from streamer.errors import InputError
from streamer.text import listing, printable

# Each outlet on a machine takes a port, or two with IPv6. liblsl's own range holds 32.
PORT_RANGE = 512

_HOST = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,251}[A-Za-z0-9])?")
_description: str | None = None


def check_peer(peer: str) -> None:
    if not _HOST.fullmatch(peer):
        raise InputError(
            f"'{printable(peer)}' is not an LSL peer. Give a host name or an IPv4 address, "
            "without a port."
        )


def config_text(
    scope: str = "machine", peers: Sequence[str] = (), session_id: str = "default"
) -> str:
    """liblsl's settings for a scope, in the format of ``lsl_api.cfg``."""
    if scope not in ("machine", "lab"):
        raise InputError(f"'{printable(scope)}' is not an LSL scope. Use machine or lab.")
    for peer in peers:
        check_peer(peer)
    multicast = ["ResolveScope = site"]
    tuning = []
    if scope == "machine":
        multicast = ["ResolveScope = machine", "MachineAddresses = {127.0.0.1}"]
        # liblsl waits this long for multicast answers before it asks the known peers.
        tuning = ["MulticastMinRTT = 0.02", "UnicastMinRTT = 0.4"]
        if not peers:
            multicast += ["ListenAddress = 127.0.0.1", "Interfaces = {127.0.0.1}"]
    hosts = ", ".join(dict.fromkeys(("127.0.0.1", *peers)))
    sections = {
        "ports": ["IPv6 = disable", f"PortRange = {PORT_RANGE}"],
        "multicast": multicast,
        "lab": [f"KnownPeers = {{{hosts}}}", f"SessionID = {session_id}"],
        "tuning": tuning,
        "log": ["level = -3"],
    }
    return "".join("\n".join((f"[{name}]", *lines, "")) for name, lines in sections.items())


def confined_config(session_id: str) -> str:
    """Settings for processes that see each other's streams on this machine, and no others."""
    return config_text(session_id=session_id)


def configure(scope: str = "machine", peers: Sequence[str] = ()) -> None:
    """Call before any other use of LSL: liblsl reads its settings once, so the first call wins."""
    global _description
    text = config_text(scope, peers)
    if _description is not None:
        return
    if own := os.environ.get("LSLAPICFG"):
        shown = printable(own, limit=300)
        # liblsl would fall back on its defaults, which search the whole network.
        if not (Path(own).is_file() and os.access(own, os.R_OK)):
            raise InputError(f"LSLAPICFG names {shown}, which cannot be read. Fix it or unset it.")
        _description = (
            f"LSL looks where {shown} (LSLAPICFG) says; "
            "--lsl-scope and --lsl-peer apply only when that variable is unset."
        )
        return
    import pylsl  # Not at the top: the settings import this module, and must not load liblsl.

    pylsl.set_config_content(text)
    also = f" and on {listing(peers)}" if peers else ""
    if scope == "lab":
        _description = (
            f"LSL looks on the local network{also}. If multicast is blocked, add --lsl-peer HOST."
        )
    else:
        _description = (
            f"LSL looks only on this machine{also}. For an amplifier on another one, "
            "add --lsl-peer HOST or --lsl-scope lab."
        )


def describe() -> str:
    """Where LSL looks and how to widen that, to go with "no stream found"."""
    configure()
    assert _description is not None
    return _description
