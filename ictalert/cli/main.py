"""The ``ictalert`` command: gathers the subcommands and turns bad input into one line."""

import io
import os
import pkgutil
import sys
from importlib import import_module

import typer

from ictalert.cli import commands
from streamer.errors import InputError
from streamer.text import printable


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Real-time seizure warnings from EEG. Research software, not a medical device.\n\n"
        "New here? Run: ictalert demo",
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))
    return app


def main() -> None:
    # Matrices here are small: BLAS threads only compete with the beds and with --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows console's code page cannot show every file name.
        sys.stdout.reconfigure(errors="replace")
    arguments = sys.argv[1:] or ["--help"]
    try:
        sys.exit(build_app()(arguments, prog_name="ictalert", standalone_mode=False))
    except InputError as error:
        cause = str(error)
    except typer.TyperException as error:
        usage = " ".join(getattr(error, "format_message", error.__str__)().split())
        cause = f"{usage.replace('Value error, ', '').rstrip('.?')}. See --help."
    except typer.Abort:
        sys.exit(1)
    print(f"Error: {printable(cause, limit=2000)}", file=sys.stderr)
    sys.exit(2)
