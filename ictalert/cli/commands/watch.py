"""``ictalert watch``"""

from contextlib import ExitStack, closing, suppress
from typing import Annotated

import typer

from ictalert.cli.alarm_lines import print_alarm
from ictalert.cli.connection import KeyOption, ServerKeyOption
from ictalert.cli.progress import interrupt_on_signals
from ictalert.cli.recordings import note
from service.messages.wire import DEFAULT_PUBLISH


def watch(
    connect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ENDPOINT",
            envvar="ICTALERT_PUBLISH",
            help=f"Where a service publishes. May be repeated. Default: {DEFAULT_PUBLISH}.",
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
) -> None:
    """Print a service's alarms as they come.

    Open alarms come first, missed ones are fetched, and three seconds without a heartbeat raises
    service_lost.
    """
    interrupt_on_signals()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        from service.delivery.hook import Hook
        from service.delivery.subscriber import Subscriber

        hook = None
        if command is not None:
            hook = stack.enter_context(closing(Hook(command, exec_timeout, note)))
        endpoints = connect or [DEFAULT_PUBLISH]
        subscriber = Subscriber(endpoints, control, server_key=server_key, key=key)
        stack.enter_context(subscriber)
        note(f"Watching {', '.join(endpoints)}. Ctrl-C stops.")
        for alarm in subscriber:
            if hook:
                hook.send(alarm)
            print_alarm(alarm, as_json=as_json)
