"""``ictalert watch``"""

import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Annotated

import typer

from ictalert.cli.alarm_lines import alarm_line, bed_line, event_line, local_time
from ictalert.cli.connection import KeyOption, ServerKeyOption, connection
from ictalert.cli.options import ConfigOption
from ictalert.cli.progress import interrupt_on_signals
from service.messages.wire import DEFAULT_PUBLISH, Message, in_words, timestamp
from streamer.text import printable

_TOLD_EVERY_S = 10


def watch(
    connect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ENDPOINT",
            envvar="ICTALERT_PUBLISH",
            help="Where a service publishes. May be repeated. Default: that of --config, or "
            f"{DEFAULT_PUBLISH}.",
        ),
    ] = None,
    control: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ENDPOINT",
            help="Its control socket, one for each --connect. Default: what its heartbeat says.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one alarm message a line, and nothing else.")
    ] = False,
    command: Annotated[
        str | None,
        typer.Option(
            "--exec",
            metavar="COMMAND",
            help="Run this for each message, with its JSON on standard input. No shell is used.",
        ),
    ] = None,
    exec_timeout: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.1, max=3600, help="Time limit for --exec.")
    ] = 10.0,
    server_key: ServerKeyOption = None,
    key: KeyOption = None,
    config: ConfigOption = None,
) -> None:
    """Print a service's alarms as they come.

    Open alarms come first, missed ones are fetched, and three seconds without a heartbeat raises
    service_lost. Without --json it also shows events, and how long a seizure has been going.
    """
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from service.delivery.console import Console
        from service.delivery.hook import Hook
        from service.delivery.subscriber import Subscriber

        service = connection(config, None, server_key, key)
        out, err = (
            stack.enter_context(closing(Console(each))) for each in (sys.stdout, sys.stderr)
        )
        hook = None
        if command is not None:
            # The command's output goes to standard error, which keeps --json clean.
            hook = Hook(
                command, exec_timeout, lambda text: err.line(printable(text, 2000)), err.write
            )
            stack.enter_context(closing(hook))
        endpoints = connect or [service.publish]
        subscriber = Subscriber(
            endpoints,
            control,
            server_key=service.server_key,
            key=service.key,
            on_event=None if as_json else lambda event: out.line(event_line(event)),
            on_beds=None if as_json else _Timers(out.line).show,
        )
        stack.enter_context(subscriber)
        err.line(printable(f"Watching {', '.join(endpoints)}. Ctrl-C stops.", 2000))
        # Windows' old console prints colour codes as they are.
        coloured = out.is_terminal and (sys.platform != "win32" or "WT_SESSION" in os.environ)
        while True:
            if (alarm := subscriber.receive(0.2)) is not None:
                if hook:
                    hook.send(alarm)
                out.line(alarm_line(alarm, as_json=as_json, coloured=coloured))
            # With no command to serve, the output is all that there is to do.
            if hook is None:
                out.keep_pace()
                if out.failure:
                    raise out.failure


class _Timers:
    """Says how long each seizure has been going, every ten seconds of it.

    It also tells of a standby that began too early for its event to be seen.
    """

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._told: dict[str, tuple[int, bool]] = {}
        self._seen: set[str] = set()

    def show(self, beds: Message) -> None:
        for name, bed in beds.items():
            if name not in self._seen and (standby := bed.get("standby")):
                text = f"standby, not monitored until {local_time(standby['until'])}"
                self._say(bed_line(timestamp(), name, bed["stream_time"], text))
            self._seen.add(name)
            if (seizure_s := bed.get("seizure_s")) is None:
                self._told.pop(name, None)
                continue
            now = (int(seizure_s // _TOLD_EVERY_S), bed["signal"])
            if now != self._told.get(name, (0, True)):
                self._told[name] = now
                text = f"SEIZURE going on for {in_words(seizure_s)}"
                if not bed["signal"]:
                    text += " when the signal was lost; it may not have ended"
                self._say(bed_line(timestamp(), name, bed["stream_time"], text))
