"""The ``ictalert`` command: gathers the subcommands and turns bad input into one line."""

import errno
import io
import os
import pkgutil
import sys
import traceback
from importlib import import_module
from typing import Annotated

import typer

from ictalert.cli import commands
from ictalert.version import VERSION
from streamer.errors import InputError
from streamer.text import printable

_NO_LIBLSL = (
    "liblsl, the LSL library, does not load on this machine. Install or build it "
    "(https://github.com/sccn/liblsl), and set the variable PYLSL_LIB to its file. "
    "Commands that read recordings work without it."
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ictalert {VERSION}")
        raise typer.Exit


def _common_flags(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Real-time seizure warnings from EEG. Research software, not a medical device.\n\n"
        "New here? Run: ictalert demo",
        add_completion=False,
        context_settings={"help_option_names": ["--help", "-h"]},
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_common_flags)
    for module in pkgutil.iter_modules(commands.__path__):
        app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))
    return app


def _is_from_loading_liblsl(error: Exception) -> bool:
    """pylsl loads the library as it is imported, and has no error of its own for a failure."""
    return any(
        frame.f_globals.get("__name__") == "pylsl" and frame.f_code.co_name == "<module>"
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )


def main() -> None:
    # Matrices here are small: BLAS threads only compete with the beds and with --jobs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A Windows console's code page cannot show every file name.
        sys.stdout.reconfigure(errors="replace")
    arguments = sys.argv[1:] or ["--help"]
    try:
        code = build_app()(arguments, prog_name="ictalert", standalone_mode=False)
        print(end="", flush=True)
        sys.exit(code)
    except InputError as error:
        cause = str(error)
    except typer.TyperException as error:
        usage = " ".join(getattr(error, "format_message", error.__str__)().split())
        stop = "" if usage.endswith((".", "?", "?)")) else "."
        cause = f"{usage.replace('Value error, ', '')}{stop} See --help."
    except typer.Abort:
        sys.exit(1)
    except (RuntimeError, ImportError, AttributeError) as error:
        if not _is_from_loading_liblsl(error):
            raise
        cause = _NO_LIBLSL
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EPIPE):
            raise
        # Python would try to write what is left once more as it exits, and complain of that too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1 if error.errno == errno.EPIPE else "Error: the disk is full. Free some space.")
    print(f"Error: {printable(cause, limit=2000)}", file=sys.stderr)
    sys.exit(2)
