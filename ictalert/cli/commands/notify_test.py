"""``ictalert notify-test``"""

import secrets
from concurrent.futures import ThreadPoolExecutor

import typer

from ictalert.cli.options import ConfigOption
from streamer.errors import InputError


def notify_test(config: ConfigOption = None) -> None:
    """Send a test notification to each receiver.

    It needs no running service, and exits with 1 unless every [[notify]] receiver took it.
    """
    from service.delivery.notify.receivers import receivers_of
    from service.messages.technical import technical
    from service.messages.wire import SERVICE_BED, timestamp
    from service.settings.loading import load_settings

    receivers = receivers_of(load_settings(config).notify)
    if not receivers:
        raise InputError("There is no [[notify]] table. Name settings that have one with --config.")
    text = "This is a test of ictalert's notifications. Nothing has happened to any patient."
    alarm = technical(SERVICE_BED, "test_notification", text).model_copy(
        update={"id": f"test-{secrets.token_hex(4)}", "time": timestamp()}
    )
    with ThreadPoolExecutor(len(receivers)) as threads:
        failures = list(threads.map(lambda receiver: receiver.send(alarm), receivers))
    for receiver, failure in zip(receivers, failures, strict=True):
        print(
            f"Not delivered to {receiver.label}: {failure}."
            if failure
            else f"Delivered to {receiver.label}."
        )
    if any(failures):
        raise typer.Exit(1)
