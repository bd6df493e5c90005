"""Where LSL looks for streams. By default that is this machine only, and nothing is multicast."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from streamer.errors import InputError
from streamer.lsl.own_file import check_own_file, lab_file
from streamer.lsl.peers import Peers
from streamer.text import listing, printable

# Each outlet on a machine takes a port, or two with IPv6. liblsl's own range holds 32.
PORT_RANGE = 512
PORTS = range(16572, 16572 + PORT_RANGE)

_HOST = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]{0,251}[A-Za-z0-9])?")
_description: str | None = None
_peers: Peers | None = None
_passed_over: Path | None = None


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
    global _description, _peers, _passed_over
    config_text(scope, peers)
    if _description is not None:
        return
    if own := os.environ.get("LSLAPICFG"):
        check_own_file(own)
        _description = (
            f"LSL looks where {printable(own, limit=300)} (LSLAPICFG) says; "
            "--lsl-scope and --lsl-peer apply only when that variable is unset."
        )
        return
    import pylsl  # Not at the top: the settings import this module, and must not load liblsl.

    _peers, _passed_over = Peers(peers), lab_file()
    pylsl.set_config_content(config_text(scope, _peers.at_start))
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


def late_peers() -> list[str]:
    """Addresses of named peers that liblsl does not know of."""
    return _peers.learnt_since() if _peers else []


def cautions() -> list[str]:
    """Why LSL may not be looking where its user expects."""
    found = []
    if _passed_over:
        found.append(
            f"{printable(str(_passed_over), limit=300)} is not being followed. "
            "To use it, set the variable LSLAPICFG to that path."
        )
    if _peers and _peers.unknown:
        found.append(f"No address is known for {listing(_peers.unknown)} yet: check DNS.")
    return found


def describe() -> str:
    """Where LSL looks and how to widen that, to go with "no stream found"."""
    configure()
    assert _description is not None
    return " ".join([_description, *cautions()])
