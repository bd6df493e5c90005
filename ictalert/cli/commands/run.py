"""``ictalert run``"""

import gc
import os
import signal
import sys
import time
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from ictalert.cli.connection import DataDirOption
from ictalert.cli.options import ConfigOption, LslPeerOption, LslScopeOption, PresetOption
from ictalert.review.stopping import STOP_SIGNALS
from service.messages.wire import DEFAULT_CONTROL, DEFAULT_HTTP, DEFAULT_PUBLISH

if TYPE_CHECKING:
    from service.live.runner import Addresses

# Windows' CTRL_CLOSE_EVENT and CTRL_SHUTDOWN_EVENT.
_CONSOLE_CLOSES = (2, 6)


def run(
    config: ConfigOption = None,
    stream: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An LSL stream to watch, as one bed. May be repeated. Default: the beds of the "
            "settings, or else the only EEG stream there is.",
        ),
    ] = None,
    preset: PresetOption = None,
    data_dir: DataDirOption = None,
    publish: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help=f"Where alarms go out. Default: {DEFAULT_PUBLISH}."),
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(
            metavar="ENDPOINT", help=f"Where requests come in. Default: {DEFAULT_CONTROL}."
        ),
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help=f"Ward page and metrics. Default: {DEFAULT_HTTP}."),
    ] = None,
    lsl_scope: LslScopeOption = None,
    lsl_peer: LslPeerOption = None,
) -> None:
    """Watch live EEG and publish alarms.

    Runs until Ctrl-C, SIGTERM or SIGHUP. In any address, port 0 takes a free port.
    """
    stop, usual_collecting = _Stop(), gc.get_threshold()
    gc.set_threshold(50_000)  # Loading numba makes many objects and little garbage.
    with suppress(KeyboardInterrupt):
        from service.settings.loading import load_settings

        settings = load_settings(
            config,
            preset=preset and preset.value,
            data_dir=data_dir,
            publish=publish,
            control=control,
            http=http,
            lsl={"scope": lsl_scope, "peers": lsl_peer or None},
        )
        from service.delivery.console import Console
        from service.live.logs import logging_to_stderr
        from service.live.runner import Service

        # Started with its standard output closed, Python has none.
        with logging_to_stderr(settings.logs), closing(Console(sys.stdout or sys.stderr)) as out:
            service = Service(settings, stream or ())

            def on_ready() -> None:
                gc.set_threshold(*usual_collecting)
                stop.ready = True
                out.line(_greeting(service.addresses, service.record.describe()))

            service.run(on_ready, lambda: stop.asked)
    # All is written. Python's own exit is slow with numba loaded, and waits on stuck threads.
    os._exit(0)


class _Stop:
    """A signal interrupts the start. After that it only asks, so that no alarm is cut in half."""

    def __init__(self) -> None:
        self.asked = self.ready = False
        numbers = list(STOP_SIGNALS)
        if sys.platform == "win32":
            import ctypes

            # Kept here, because Windows holds only its address.
            self._callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(self._console_event)
            add_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
        elif signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # Under nohup it is to run on.
            numbers.append(signal.SIGHUP)
        for number in numbers:
            signal.signal(number, self._handle)
        if sys.platform == "win32":
            # Last, so that it is asked before the C library's handler, which lets the process end.
            add_handler(self._callback, True)

    def _console_event(self, event: int) -> bool:
        """Windows ends the process as soon as this returns, so wait to be ended by ``run``."""
        if event not in _CONSOLE_CLOSES:
            return False
        self.asked = True
        time.sleep(30)
        return True

    def _handle(self, *_: object) -> None:
        first, self.asked = not self.asked, True
        if first and not self.ready:
            raise KeyboardInterrupt


def _greeting(addresses: "Addresses", record: str) -> str:
    return (
        f"Alarms:    {addresses.publish}\n"
        f"Control:   {addresses.control}\n"
        f"Ward page: {addresses.http}/\n"
        f"Data:      {addresses.data_dir}\n"
        f"Record:    {record}\n"
        "Ready. Research software, not a medical device. Ctrl-C stops."
    )
