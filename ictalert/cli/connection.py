"""Flags of the commands that talk to a running service."""

import getpass
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from service.messages.wire import DEFAULT_CONTROL, DEFAULT_PUBLISH, Message, timestamp
from streamer.errors import InputError

BedArgument = Annotated[str, typer.Argument(metavar="BED", help="The bed's name.")]
ByOption = Annotated[
    str | None,
    typer.Option("--by", metavar="NAME", help="Who you are, for the journal. Default: your login."),
]
NoteOption = Annotated[
    str | None, typer.Option("--note", metavar="TEXT", help="A remark to keep with it.")
]
ControlOption = Annotated[
    str | None,
    typer.Option(
        "--control",
        metavar="ENDPOINT",
        envvar="ICTALERT_CONTROL",
        help=f"The service's control socket. Default: that of --config, or {DEFAULT_CONTROL}.",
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
        help="Folder of the journal and the EEG. Default: one for each user.",
    ),
]


class Connection(NamedTuple):
    """Where a service is, and the keys for it."""

    publish: str
    control: str
    server_key: Path | None
    key: Path | None

    def ask(self, message: Message) -> Message:
        from service.delivery.client import client_endpoint, request
        from service.delivery.keys import client_keys

        keys = client_keys(self.server_key, self.key)
        return request(client_endpoint(self.control, "--control"), message, keys)


def connection(
    config: Path | None, control: str | None, server_key: Path | None, key: Path | None
) -> Connection:
    """The flags, with whatever they leave out taken from the settings file, if one is named."""
    if config is None:
        return Connection(DEFAULT_PUBLISH, control or DEFAULT_CONTROL, server_key, key)
    from service.settings.loading import load_settings

    settings = load_settings(config, control=control)
    client = settings.client
    server_key, key = server_key or client.server_key, key or client.key
    if settings.security.server_key and not (server_key or key):
        raise InputError(
            "The service uses CURVE. Give this client's keys as client.server_key and client.key "
            "in the settings, or with --server-key and --key."
        )
    return Connection(settings.publish, settings.control, server_key, key)


def who(by: str | None) -> str | None:
    """The name that was given, or else the user's login."""
    if by is None:
        with suppress(KeyError, ImportError, OSError):
            return getpass.getuser()
    return by


def utc_of(text: str, flag: str = "--since") -> str:
    """A time as a user types it, local unless it says otherwise, as messages have it."""
    try:
        return timestamp(datetime.fromisoformat(text.strip()))
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"Cannot read {flag} {text!r}. Write 2026-01-31 or 2026-01-31T22:00."
        ) from None
