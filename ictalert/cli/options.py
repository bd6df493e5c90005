"""Flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Preset(StrEnum):
    DEFAULT = "default"
    PAPER = "paper"


ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Settings file (TOML).")
]
PresetOption = Annotated[
    Preset | None,
    typer.Option(
        "--preset", help="'paper' is Aggarwal and Gandhi's rule as published, which is very noisy."
    ),
]
LslScopeOption = Annotated[
    str | None,
    typer.Option(
        "--lsl-scope",
        metavar="machine|lab",
        help="Where LSL looks for streams: this machine (default) or the local network.",
    ),
]
LslPeerOption = Annotated[
    list[str] | None,
    typer.Option("--lsl-peer", metavar="HOST", help="Also look on this host. May be repeated."),
]
