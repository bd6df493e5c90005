"""Flags of the commands that talk to a running service."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from service.messages.wire import Message

ControlOption = Annotated[
    str,
    typer.Option(
        "--control",
        metavar="ENDPOINT",
        envvar="ICTALERT_CONTROL",
        help="The service's control socket.",
    ),
]
ServerKeyOption = Annotated[
    Path | None,
    typer.Option(
        "--server-key", metavar="FILE", help="The service's public key, if it uses CURVE."
    ),
]
KeyOption = Annotated[
    Path | None,
    typer.Option("--key", metavar="FILE", help="This client's secret key, from 'ictalert keys'."),
]
DataDirOption = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        metavar="DIR",
        help="Folder of the journal and clips. Default: one for each user.",
    ),
]


def ask(control: str, server_key: Path | None, key: Path | None, message: "Message") -> "Message":
    from service.delivery.client import client_endpoint, request
    from service.delivery.keys import client_keys

    return request(client_endpoint(control, "--control"), message, client_keys(server_key, key))
