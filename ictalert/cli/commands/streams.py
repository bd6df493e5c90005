"""``ictalert streams``"""

import json
from typing import Annotated

import typer

from ictalert.cli.options import ConfigOption, LslPeerOption, LslScopeOption


def streams(
    config: ConfigOption = None,
    lsl_scope: LslScopeOption = None,
    lsl_peer: LslPeerOption = None,
    timeout_s: Annotated[
        float,
        typer.Option("--timeout", metavar="SECONDS", min=0.6, max=60, help="How long to look."),
    ] = 1.5,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a stream.")] = False,
) -> None:
    """List the LSL streams in sight.

    Says which 'run' would take as EEG. No stream is opened, so an amplifier that waits for a
    consumer keeps waiting.
    """
    from service.settings.loading import load_settings
    from streamer.lsl import scope
    from streamer.lsl.discovery import find_streams
    from streamer.text import printable

    settings = load_settings(config, lsl={"scope": lsl_scope, "peers": lsl_peer or None})
    scope.configure(settings.lsl.scope, settings.lsl.peers)
    found = find_streams(timeout_s)
    if not found:
        typer.echo(f"No stream found. {scope.describe()}", err=as_json)
        return
    for caution in scope.cautions():
        typer.echo(caution, err=True)
    if as_json:
        keys = ("name", "type", "source_id", "hostname", "channel_count", "rate_hz")
        for stream in found:
            fields = {key: getattr(stream, key) for key in keys}
            typer.echo(
                json.dumps({**fields, "eeg": stream.is_eeg_candidate and not stream.refusal})
            )
        return

    rows = [("Name", "Type", "Channels", "Rate", "Host", "Source id", "EEG")]
    for stream in found:
        verdict = "yes" if stream.is_eeg_candidate else "only if named with --stream"
        rows.append(
            (
                printable(stream.name, 200),
                printable(stream.type),
                str(stream.channel_count),
                f"{stream.rate_hz:g} Hz" if stream.rate_hz else "irregular",
                printable(stream.hostname),
                printable(stream.source_id, 200),
                f"no: {stream.refusal}" if stream.refusal else verdict,
            )
        )
    # Padded by hand, since a table that wraps or cuts names would stop them from being copied.
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())
