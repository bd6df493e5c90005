"""From the notes on a recording to its seizures: one seizure may have many notes."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from fnmatch import fnmatchcase

from replay.annotations.wording import CODE, Meaning, meaning_of, moment_of
from replay.recording import ReadOptions
from replay.source import Event, Seizure

SAME_SEIZURE_S = 90.0
"""Notes this close together are about one seizure. SzCORE joins events by the same measure."""
_AFTERMATH_S = 30.0
_LONGEST_SILENCE_S = 1800.0
_LONGEST_TO_BARE_END_S = 600.0
# Some review stations give every note a length of up to a second.
_INSTANT_S = 1.0
_BACKGROUND = re.compile(r"\b(bckg|impd)\b")
# Evidence clips and LSL markers hold the service's alarms. Scored against themselves, they would
# be perfect.
_OUR_OWN = re.compile(r'ictalert |\{.*"stream_time"')
_NUMBER = re.compile(
    r"(?:seizure|sz|anfall|cris[ei]s?)[\s#_.]*(?:no?r?[\s.]*)?(\d{1,3})"
    r"(?![\w:.]| (?:s|secs?|min)\b)"
)
_TEMPLE_TYPE = re.compile("seiz|[a-z]{2}sz")
_ANOTHER = re.compile(r"\b(another|new|second|third|2nd|3rd)\b")


class Verdict(Enum):
    TAKEN = auto()
    ENDS = auto()
    DOUBTFUL = auto()
    OVERRULED = auto()


class Form(Enum):
    """What kind of annotation the events come from."""

    NOTES = auto()
    TABLE = auto()
    """As notes, but each row with a type of SzCORE or Temple is a seizure of its own."""
    LIST = auto()
    """Each row is a seizure, whatever it is called."""


@dataclass
class _Seizure:
    onset_s: float
    end_s: float
    has_start: bool
    has_end: bool
    number: str | None


@dataclass
class Marks:
    """Gathers seizures from events, and how often each text got each verdict."""

    options: ReadOptions
    texts: Counter[tuple[Verdict, str]] = field(default_factory=Counter)

    def seizures_among(self, events: Iterable[Event], form: Form) -> list[Seizure] | None:
        """None if no event is a seizure or says that there was none. Without an end, 0 s long."""
        found: list[_Seizure] = []
        is_annotated = False
        events = sorted(events, key=lambda event: (event.onset_s, -event.duration_s))
        types = {event.text.casefold() for event in events}
        # In a table of seizures and background, a row that is neither may be a seizure misnamed.
        is_coded = form is Form.TABLE and any(text == "bckg" or _is_type(text) for text in types)
        for event in events:
            text = event.text
            if _OUR_OWN.match(text):
                continue
            wish = self._wish(text)
            if not wish and _BACKGROUND.search(text.casefold()):
                is_annotated = True
                continue
            if form is Form.LIST:
                meaning = Meaning.SEIZURE
            else:
                meaning = moment_of(text) if wish else meaning_of(text)
            if is_coded and meaning is Meaning.OTHER:
                meaning = Meaning.DOUBTFUL
            if wish is False and meaning is not Meaning.OTHER:
                is_annotated = True
                self.texts[Verdict.OVERRULED, text] += 1
                continue
            if meaning in (Meaning.END, Meaning.BARE_END):
                if _end(found, event, meaning):
                    self.texts[Verdict.ENDS, text] += 1
                elif meaning is Meaning.END:
                    self.texts[Verdict.DOUBTFUL, text] += 1
            elif meaning is Meaning.DOUBTFUL:
                self.texts[Verdict.DOUBTFUL, text] += 1
            elif meaning is not Meaning.OTHER:
                is_row = form is Form.TABLE and _is_type(text.casefold())
                _add(found, event, meaning, is_row or form is Form.LIST)
                self.texts[Verdict.TAKEN, text] += 1
        if not found and not is_annotated:
            return None
        return [Seizure(one.onset_s, one.end_s - one.onset_s) for one in found]

    def _wish(self, text: str) -> bool | None:
        """Whether the user calls this text a seizure. The most exact pattern decides."""
        wishes = [(pattern, False) for pattern in self.options.not_seizure_texts]
        wishes += [(pattern, True) for pattern in self.options.seizure_texts]
        fitting = [wish for wish in wishes if matches(wish[0], text)]
        if not fitting:
            return None
        return max(fitting, key=lambda wish: len(wish[0].replace("*", "")))[1]


def matches(pattern: str, text: str) -> bool:
    """Whether a user's pattern fits a whole text. Only ``*`` is special: notes hold ? and [."""
    pattern, text = (" ".join(one.casefold().split()) for one in (pattern, text))
    return fnmatchcase(text, re.sub(r"([?[])", r"[\1]", pattern))


def _is_type(text: str) -> bool:
    return bool(CODE.fullmatch(text) or _TEMPLE_TYPE.fullmatch(text))


def _add(found: list[_Seizure], event: Event, meaning: Meaning, is_whole: bool) -> None:
    """Begin a seizure, or join the note to the last one. ``is_whole``: it joins only by overlap."""
    numbered = _NUMBER.search(event.text.casefold())
    new = _Seizure(
        onset_s=event.onset_s,
        end_s=event.onset_s + event.duration_s,
        has_start=meaning is Meaning.START or is_whole or bool(numbered),
        has_end=event.duration_s > (0 if is_whole else _INSTANT_S),
        number=numbered[1] if numbered else None,
    )
    if not found:
        found.append(new)
        return
    last = found[-1]
    if new.onset_s >= last.end_s + (1e-6 if is_whole else 0) and (
        is_whole or not _is_same(last, new, meaning, event.text)
    ):
        found.append(new)
    elif new.has_end or not last.has_end or meaning is Meaning.GOES_ON:
        last.end_s = max(last.end_s, new.end_s)
        last.has_start = last.has_start or new.has_start
        last.has_end = last.has_end or new.has_end
        last.number = last.number or new.number


def _is_same(last: _Seizure, new: _Seizure, meaning: Meaning, text: str) -> bool:
    """Whether a note that comes after all that is known of a seizure is about it too."""
    silence_s = new.onset_s - last.end_s
    if last.number and new.number:
        return last.number == new.number and silence_s <= _LONGEST_SILENCE_S
    if _ANOTHER.search(text.casefold()):
        return False
    if last.has_end:
        return not new.has_start and not new.has_end and silence_s <= _AFTERMATH_S
    return silence_s <= (_LONGEST_SILENCE_S if meaning is Meaning.GOES_ON else SAME_SEIZURE_S)


def _end(found: list[_Seizure], event: Event, meaning: Meaning) -> bool:
    """End the last seizure. False if there is none that this can be the end of."""
    if not found:
        return False
    last = found[-1]
    silence_s = event.onset_s - last.end_s
    if last.has_end and (meaning is Meaning.BARE_END or silence_s > SAME_SEIZURE_S):
        return False
    if meaning is Meaning.BARE_END and silence_s > _LONGEST_TO_BARE_END_S:
        return False
    # All the notes between a start and its end are about that seizure, however far apart.
    first = len(found) - 1
    while first and not found[first].has_start and not found[first].has_end:
        if found[first].onset_s - found[first - 1].end_s > _LONGEST_SILENCE_S:
            break
        first -= 1
    if found[first].has_start and not found[first].has_end:
        del found[first + 1 :]
    found[-1].end_s = max(last.end_s, event.onset_s)
    found[-1].has_end = True
    return True
