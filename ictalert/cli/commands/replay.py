"""``ictalert replay``"""

from typing import Annotated

import typer

from ictalert.cli.options import LslPeerOption, LslScopeOption
from ictalert.cli.progress import interrupt_on_signals, progress_bar
from ictalert.cli.recordings import (
    NotSeizureTextOption,
    PathsArgument,
    SeizureTextOption,
    SimulatedOption,
    StreamOption,
    note,
    open_source,
    read_options,
)


def replay(
    paths: PathsArgument = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="Stream name. Default: that of the file or folder."
        ),
    ] = None,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Times real time, up to 100. Alarms stay the same.")
    ] = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Start only when a consumer has connected.")
    ] = False,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND@START[+DURATION][:ELECTRODES]",
            help="Act out a fault, in seconds of the recording: dropout@60+5, dead@120+60:T7,P7, "
            "tone@60:hz=20,uv=100. The kinds are dropout, loss, nan, disconnect, dead, loose, "
            "repeat, square, tone, noise, gain, jitter, stall, slow and clock. May be repeated.",
        ),
    ] = None,
    simulated: SimulatedOption = False,
    lsl_scope: LslScopeOption = None,
    lsl_peer: LslPeerOption = None,
    stream: StreamOption = None,
    seizure_text: SeizureTextOption = None,
    not_seizure_text: NotSeizureTextOption = None,
) -> None:
    """Play recordings as a virtual amplifier.

    Sends the EEG as an LSL stream, and the annotated seizures as a second one, NAME-markers.
    """
    interrupt_on_signals()
    try:
        from replay.amplifier import parse_fault, play
        from streamer.lsl.scope import configure

        faults = [parse_fault(text) for text in fault or ()]
        options = read_options(stream, seizure_text, not_seizure_text)
        source = open_source(paths, simulated, options=options)
        configure(lsl_scope or "machine", tuple(lsl_peer or ()))
        with progress_bar("Playing", source.signal_s) as advance:
            play(
                source,
                name=name,
                speed=speed,
                loop=loop,
                wait=wait,
                faults=faults,
                on_progress=advance,
                on_note=note,
            )
    except KeyboardInterrupt:
        note("Stopped.")
    else:
        note("Played to the end.")
