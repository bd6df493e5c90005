"""The routes that read the record and the journal, for the review of a bed.

They share a process with the beds, so few run at once, each on a thread, and each is bounded.
"""

import asyncio
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from service.history.reading import read_events
from service.messages.alarm import Alarm
from service.messages.wire import Message, timestamp_at, unix_time
from service.record.cases import Case, read_cases, seen_for_s, standby_spans
from service.record.reading import Record, Stay
from service.web.assets import json_reply
from service.web.montages import MONTAGES
from service.web.pages import LONGEST_PAGE_S, Filters, eeg_page, packed
from streamer.errors import InputError

LONGEST_TRENDS_S = 24 * 3600.0
MOST_BINS = 2000
MOST_CASES = 500
MOST_WAITING = 16
_AT_ONCE = 2
_NOTCHES_HZ = {"off": (), "50": (50.0,), "60": (60.0,), "both": (50.0, 60.0)}
_LATEST_TIME = 1e11
# Signal and trends reach the disk this much later, and until then are neither seen nor lost.
_UNWRITTEN_S = 12.0


class Review:
    """``folder`` is the data folder, and ``clip_path`` takes an alarm's id."""

    def __init__(self, folder: Path, clip_path: Callable[[str], Path | None]) -> None:
        self._folder, self._record, self._clip_path = folder, Record(folder), clip_path
        self._turn = asyncio.Semaphore(_AT_ONCE)
        self._waiting = 0
        readers = {
            "cases": self._cases,
            "eeg": self._eeg,
            "trends": self._trends,
            "place": self._place,
        }
        self.routes = [
            Route(f"/page/record/{name}", partial(self._serve, read))
            for name, read in readers.items()
        ]

    async def _serve(self, read: Callable[[QueryParams], Message], request: Request) -> Response:
        # Another site could not read the reply, but could keep the service busy making it.
        if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return json_reply({"error": "Only the ward page itself may do this."}, 403)
        if self._waiting >= MOST_WAITING:
            return json_reply({"error": "Too many are reading the record at once."}, 429)
        self._waiting += 1
        try:
            async with self._turn:
                return await asyncio.to_thread(lambda: json_reply(read(request.query_params)))
        except InputError as error:
            return json_reply({"error": str(error)}, 400)
        except OSError as error:
            return json_reply({"error": f"Cannot read the record: {error.strerror}."}, 503)
        finally:
            self._waiting -= 1

    def _stay(self, query: QueryParams) -> Stay:
        if "bed" not in query:
            raise InputError("Name a 'bed'.")
        patient = int(_number(query, "patient", 1, 1e9)) if "patient" in query else None
        return self._record.stay(query["bed"], patient)

    def _eeg(self, query: QueryParams) -> Message:
        start = _number(query, "start", 0, _LATEST_TIME)
        stop = start + _number(query, "seconds", 0.5, LONGEST_PAGE_S)
        montage = _choice(query, "montage", MONTAGES)
        filters = Filters(
            _number(query, "low_hz", 0.1, 20, off=True),
            _number(query, "high_hz", 5, 1000, off=True),
            _NOTCHES_HZ[_choice(query, "notch", tuple(_NOTCHES_HZ))],
        )
        stay = self._stay(query)
        # The span is read first, so that the page holds everything up to its end.
        return {"span": stay.span()} | eeg_page(stay, start, stop, montage, filters)

    def _trends(self, query: QueryParams) -> Message:
        """``seconds`` that end at ``stop``, or else now, but not from before the record."""
        seconds = _number(query, "seconds", 60, LONGEST_TRENDS_S)
        bins = int(_number(query, "bins", 1, MOST_BINS))
        stay = self._stay(query)
        if (span := stay.span()) is None:
            return {"span": None}
        is_present = stay.patient == max(self._record.patients(query["bed"]), default=1)
        end = span[1]
        if is_present and time.time() > end + _UNWRITTEN_S:
            end = time.time()
        stop = min(end, _number(query, "stop", 0, _LATEST_TIME)) if "stop" in query else end
        start = max(stop - seconds, span[0])
        stop = max(min(start + seconds, end), start + 1)
        trends = stay.trends(start, stop, bins, standby_spans(self._folder, query["bed"], stay))
        return {
            "span": span,
            "start": start,
            "stop": stop,
            "is_latest": stop >= end,
            "spectrum_db": packed(trends.spectrum_db),
            "aeeg_uv": packed(trends.aeeg_uv),
            "score": packed(trends.score),
            "mpc": packed(trends.mpc),
            "watched": trends.watched,
            "blind": [blind for blind in trends.blind if blind[0] < end - _UNWRITTEN_S],
            "standby": trends.standby,
        }

    def _place(self, query: QueryParams) -> Message:
        """The fields that a mark at ``time`` needs."""
        place = self._stay(query).place_at(_number(query, "time", 0, _LATEST_TIME))
        if place is None:
            raise InputError("The record begins later than that.")
        return place._asdict()

    def _cases(self, query: QueryParams) -> Message:
        """One patient's alarms and marks. ``with`` an id, the patient is the one who had it."""
        stay, bed = self._stay(query), query["bed"]
        patients = self._record.patients(bed)
        present = max(patients, default=1)
        changes = read_events(self._folder, bed=bed, type="new_patient")
        admitted = max((event.time for event in changes), default=timestamp_at(0))
        since = admitted if stay.patient == present else None
        cases = read_cases(self._folder, bed, since=since)
        wanted = query.get("with")
        if wanted and all(case.id != wanted for case in cases):
            cases = read_cases(self._folder, bed)
        for case in cases:
            if case.id == wanted:
                patient = self._patient_of(case, present, admitted)
                stay = self._record.stay(bed, patient or stay.patient)

        entries: list[Message] = []
        more = False
        for case in reversed(cases):
            if len(entries) >= MOST_CASES and case.id != wanted:
                more = True
                continue
            found = stay.locate(case.opening)
            is_in_stay = found is not None and case.opening.stream_start is not None
            if is_in_stay or self._patient_of(case, present, admitted) == stay.patient:
                entries.append(self._entry(stay, case, found.time if found else None))
        return {
            "patient": stay.patient,
            "patients": patients,
            "span": stay.span(),
            "cases": sorted(entries, key=lambda entry: entry["time"]),
            "more": more,
        }

    def _patient_of(self, case: Case, present: int, admitted: str) -> int | None:
        """By the record where it can say, and else by whether the present patient had come."""
        opening = case.opening
        if opening.stream_start is None and (opening.signal_time or "") >= admitted:
            return present
        if found := self._record.locate(opening):
            return found.patient
        return present if (opening.time or "") >= admitted else None

    def _entry(self, stay: Stay, case: Case, located: float | None) -> Message:
        opening = case.opening
        stamp = opening.signal_time or opening.time or timestamp_at(0)
        said = case.verdicts if isinstance(opening, Alarm) else [opening, *case.verdicts]
        return {
            "id": case.id,
            "kind": case.kind,
            "reason": case.what,
            "time": unix_time(stamp) if located is None else located,
            "duration_s": case.duration_s,
            "seen_s": seen_for_s(stay, case),
            "message": opening.message if isinstance(opening, Alarm) else "",
            "channels": opening.channels if isinstance(opening, Alarm) else [],
            "verdict": case.verdict,
            "needs_verdict": case.may_be_a_seizure and case.verdict is None,
            "said": [
                event.model_dump(include={"number", "time", "verdict", "by", "note"})
                for event in said
            ],
            "clip": isinstance(opening, Alarm) and self._clip_path(case.id) is not None,
        }


def _choice(query: QueryParams, name: str, choices: tuple[str, ...]) -> str:
    """One of the choices, by default the first."""
    value = query.get(name, choices[0])
    if value not in choices:
        raise InputError(f"'{name}' must be one of: {', '.join(choices)}.")
    return value


def _number(query: QueryParams, name: str, least: float, most: float, off: bool = False) -> float:
    """A number in a range. If it can be ``off``, then 0 or nothing is taken too."""
    try:
        value = float(query.get(name, "0" if off else ""))
    except ValueError:
        value = math.nan
    if not (least <= value <= most or (off and value == 0)):
        raise InputError(f"'{name}' must be {'0 or ' * off}a number from {least:g} to {most:g}.")
    return value
