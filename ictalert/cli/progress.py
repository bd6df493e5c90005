"""Long commands: a progress bar, and Ctrl-C, Ctrl-Break or SIGTERM to stop them."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from ictalert.review.stopping import STOP_SIGNALS


def interrupt_on_signals() -> None:
    """Make each unwind as Ctrl-C does. A shell starts background jobs with SIGINT ignored."""
    for number in STOP_SIGNALS:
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


@contextmanager
def progress_bar(description: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much of ``total`` is done so far."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(escape(description), total=total)
        yield lambda done: progress.update(task, completed=done)
