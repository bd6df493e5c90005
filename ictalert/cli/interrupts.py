"""Ctrl-C and SIGTERM, for every command but ``run``."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import typer


def interrupt_on_signals() -> None:
    """Make SIGTERM unwind as Ctrl-C does. A shell starts background jobs with SIGINT ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


@contextmanager
def stoppable() -> Iterator[None]:
    """For work that has an end: to be stopped before it is a failure, told in one line."""
    interrupt_on_signals()
    try:
        yield
    except KeyboardInterrupt:
        typer.echo("Stopped before the end; no file was written.", err=True)
        raise typer.Exit(1) from None
