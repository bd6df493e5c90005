"""What one annotation says of a seizure, going by its words."""

import re
import unicodedata
from enum import Enum, auto
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from replay.annotations.vocabulary import PHRASES, Part, part_of

# SzCORE's types, such as sz_foc_ia.
CODE = re.compile(r"sz([_-](foc|gen|uo|um|un)[\w-]*)?")
_LONGEST = 500
_CLAUSE_BREAK = re.compile(r"[,;:()\[\]{}|!=>\n]|\.(?!\d)|\s[-\u2013\u2014/]+\s|--")
_WORD = re.compile(r"(?:fp|[fctpoa]{1,2})\d{1,2}\b|[^\W\d_]+|\d+")
# An English word with such an ending describes a seizure; it makes no compound, as "pads" does.
_DESCRIBES = re.compile(r"[a-z]{3,}(ing|ed|ly|al|ic|ive|ar|ness)")
# Worth showing though no word names a seizure: "antiseizure", "Hustenanfall", a lone "onset".
_HINTS = re.compile(
    "seiz|anfall|aanval|kohtau|приступ|button|pnes|nesz|nonepilep|psychogen|^(onset|se|status)$"
)
_NAMES = (Part.SEIZURE, Part.AMBIGUOUS)
_PLAIN = (Part.DETAIL, Part.OF)


class Meaning(Enum):
    START = auto()
    SEIZURE = auto()
    GOES_ON = auto()
    END = auto()
    BARE_END = auto()
    """An end that does not say of what."""
    DOUBTFUL = auto()
    """Touches on seizures, but is not taken for one."""
    OTHER = auto()


class _Word(NamedTuple):
    text: str
    part: Part


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """A seizure needs a word for one, not denied, doubted or part of a name for something else."""
    if CODE.fullmatch(text.casefold()):
        return Meaning.SEIZURE
    clauses = _clauses(text)
    words = [word for clause in clauses for word in clause]
    parts = {word.part for word in words}
    naming = [clause for clause in clauses if any(word.part in _NAMES for word in clause)]
    if not naming:
        if Part.END in parts and all(_may_stand_by_an_end(word) for word in words):
            return Meaning.BARE_END
        is_hinted = Part.HINT in parts or _HINTS.search(" ".join(word.text for word in words))
        return Meaning.DOUBTFUL if is_hinted else Meaning.OTHER
    if Part.DOUBT in parts or "?" in unicodedata.normalize("NFKC", text):
        return Meaning.DOUBTFUL
    others = [clause for clause in clauses if clause not in naming]
    if any(map(_denies, naming)) or any(map(_retracts, others)):
        return Meaning.DOUBTFUL
    affirming = [clause for clause in naming if _affirms(clause)]
    if not affirming:
        return Meaning.DOUBTFUL
    brief = [clause for clause in others if all(_tells_only_when(word) for word in clause)]
    return _moment([affirming[0], *brief])


def moment_of(text: str) -> Meaning:
    """Where in a seizure a note stands, given that it is about one."""
    return _moment(_clauses(text))


def _clauses(text: str) -> list[list[_Word]]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|_", " ", text[:_LONGEST])
    # Only Latin letters lose their accents.
    text = re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text.casefold()))
    text = unicodedata.normalize("NFC", text).replace("\u0131", "i")
    text = re.sub(r"n['\u2019]t\b", " not", text)
    for pattern, words in PHRASES:
        text = pattern.sub(words, text)
    clauses = (_WORD.findall(clause) for clause in _CLAUSE_BREAK.split(text))
    return [[_Word(word, part_of(word)) for word in clause] for clause in clauses if clause]


def _around_name(clause: list[_Word]) -> tuple[list[_Word], _Word, list[_Word]]:
    """The words before the first name for a seizure, that name, and the words after it."""
    at = next(index for index, word in enumerate(clause) if word.part in _NAMES)
    return clause[:at], clause[at], clause[at + 1 :]


def _denies(clause: list[_Word]) -> bool:
    """As in "no seizure" and "seizure not confirmed", but not "seizure no movement"."""
    before, _, after = _around_name(clause)
    if any(word.part is Part.NO for word in before):
        return True
    rest = [word for word in after if word.part not in _PLAIN and word.part not in _NAMES]
    if not rest or rest[0].part is not Part.NO:
        return False
    denied = after[after.index(rest[0]) + 1 :]
    if any(word.part in _NAMES for word in denied):
        return True
    if rest[0].text in ("not", "nicht", "niet"):
        return all(word.part is Part.DETAIL for word in denied)
    return not denied


def _retracts(clause: list[_Word]) -> bool:
    """A clause such as "(test)" or "no" that takes back the rest of the note."""
    texts = {word.text for word in clause}
    if texts & {"button", "pushbutton", "alarm", "med", "meds", "medication", "rescue", "testing"}:
        return "test" in texts
    telling = [word.part for word in clause if word.part not in _PLAIN]
    is_bare_no = [word.part for word in clause] == [Part.NO] or texts >= {"not", "confirmed"}
    return is_bare_no or (bool(telling) and set(telling) == {Part.TOPIC})


def _affirms(clause: list[_Word]) -> bool:
    before, name, after = _around_name(clause)
    if any(word.part in (Part.APART, Part.TOPIC) for word in before):
        return False
    leader = next((word for word in reversed(before) if word.part is not Part.OF), None)
    is_plain = any(word.part is Part.SEIZURE for word in clause)
    if not is_plain and leader and leader.part is Part.UNKNOWN:
        return False
    phrase = list(takewhile(lambda word: not _opens_phrase(word), after))
    if any(word.part is Part.TOPIC for word in phrase):
        return False
    follower = next((word for word in phrase if word.part is not Part.OF), None)
    if follower is None or follower.part is not Part.UNKNOWN:
        return True
    return name.part is Part.SEIZURE and bool(_DESCRIBES.fullmatch(follower.text))


def _moment(clauses: list[list[_Word]]) -> Meaning:
    parts = set()
    for clause in clauses:
        named = False
        for index, word in enumerate(clause):
            named = named or word.part in _NAMES
            if named and _opens_phrase(word):
                break
            # "over" and "on" are prepositions too, and "stops" may be said of anything.
            following = clause[index + 1 : index + 2]
            if word.text in ("on", "off", "over") and following and not following[0].text.isdigit():
                continue
            if word.part is Part.END and following and following[0].text.endswith("ing"):
                continue
            parts.add(word.part)
    if Part.START in parts:
        return Meaning.START
    if Part.END in parts:
        return Meaning.END
    return Meaning.GOES_ON if Part.GOES_ON in parts else Meaning.SEIZURE


def _opens_phrase(word: _Word) -> bool:
    return word.part in (Part.LINK, Part.APART, Part.NO) or word.text == "during"


def _tells_only_when(word: _Word) -> bool:
    return word.part in (Part.START, Part.END, Part.GOES_ON, *_PLAIN)


def _may_stand_by_an_end(word: _Word) -> bool:
    if word.part is Part.END:
        return word.text not in ("off", "over", "done", "fine")
    return word.text.startswith(("eeg", "clinic", "electr", "event", "episode", "of"))
