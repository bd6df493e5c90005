"""What one receiver is still owed. Opens no socket and reads no clock."""

from dataclasses import dataclass

from pydantic import BaseModel

from service.delivery.settings import NotifySettings
from service.messages.alarm import Alarm
from service.messages.wire import SERVICE_BED, UNASSIGNED

# An alarm that was cleared this long ago is no longer worth a call. A seizure always is.
_STALE_AFTER_S = {"technical": 30.0, "warning": 1800.0}
# A message that has failed this often lets the others by, in case the fault lies in it.
_TRIES_IN_TURN = 3


class Position(BaseModel):
    """How far a receiver has got, in little enough to store after each delivery.

    Nothing up to ``seq`` is owed, nor those in ``sent``. ``told`` are the open alarms it has had.
    """

    seq: int
    sent: set[int] = set()
    told: set[str] = set()


@dataclass(eq=False)
class Letter:
    alarm: Alarm
    due_s: float
    cleared_s: float | None = None
    failures: int = 0

    @property
    def seq(self) -> int:
        return self.alarm.seq or 0


class Outbox:
    """Give it every message after ``position.seq`` in order, from the journal or as it comes."""

    def __init__(self, settings: NotifySettings, position: Position) -> None:
        self._settings = settings
        self._seq, self._sent, self._told = position.seq, set(position.sent), set(position.told)
        # For each alarm, the messages of it that are owed, in order.
        self._owed: dict[str, list[Letter]] = {}

    @property
    def position(self) -> Position:
        seq = min((letters[0].seq - 1 for letters in self._owed.values()), default=self._seq)
        self._sent = {sent for sent in self._sent if sent > seq}
        return Position(seq=seq, sent=set(self._sent), told=set(self._told))

    def offer(self, alarm: Alarm, made_s: float) -> None:
        """``made_s`` is when the message was made, on the clock of the other methods."""
        self._seq = max(self._seq, alarm.seq or 0)
        chosen = self._settings
        is_of_bed = not chosen.beds or alarm.bed in (*chosen.beds, SERVICE_BED, UNASSIGNED)
        if alarm.kind not in chosen.kinds or not is_of_bed:
            return
        if alarm.state == "raised":
            if alarm.seq not in self._sent:
                self._owed[alarm.id] = [Letter(alarm, made_s + chosen.after_s)]
            return
        letters = self._owed.get(alarm.id, [])
        is_escalation = chosen.after_s and letters and letters[0].alarm.state == "raised"
        if is_escalation and made_s < letters[0].due_s:
            del self._owed[alarm.id]
            return
        is_known = letters or alarm.id in self._told
        if is_known and alarm.state in chosen.states and alarm.seq not in self._sent:
            letters.append(Letter(alarm, made_s))
            self._owed[alarm.id] = letters
        if alarm.state == "cleared":
            if not letters:
                self._told.discard(alarm.id)
            for letter in letters:
                letter.cleared_s = made_s

    def next(self, now_s: float, *, seizures: bool) -> Letter | None:
        """What to send now, among the messages of seizure alarms or among the others."""
        due = [letter for letter in self.due(now_s) if (letter.alarm.kind == "seizure") == seizures]
        return min(due, key=_place_in_line, default=None)

    def due(self, now_s: float) -> list[Letter]:
        """The first message of each alarm, if its time has come."""
        return [letters[0] for letters in self._owed.values() if letters[0].due_s <= now_s]

    def drop_stale(self, now_s: float, *, failing: bool, sending: Letter | None = None) -> None:
        """Forget alarms that are over, and that the receiver never heard of.

        While it is ``failing``, a fault that has come and gone is also dropped for its next coming.
        """
        unheard = [
            letters[0] for letters in self._owed.values() if letters[0].alarm.state == "raised"
        ]
        newest = {(letter.alarm.bed, letter.alarm.reason): letter for letter in unheard}
        for letter in unheard:
            alarm = letter.alarm
            if letter.cleared_s is None or alarm.kind == "seizure" or letter is sending:
                continue
            has_recurred = alarm.kind == "technical" and newest[alarm.bed, alarm.reason] != letter
            if now_s - letter.cleared_s > _STALE_AFTER_S[alarm.kind] or (failing and has_recurred):
                del self._owed[alarm.id]

    def delivered(self, letter: Letter) -> None:
        alarm_id = letter.alarm.id
        self._sent.add(letter.seq)
        letters = self._owed.get(alarm_id, [])
        if letter in letters:
            letters.remove(letter)
        if not letters:
            self._owed.pop(alarm_id, None)
        if letter.cleared_s is None or letters:
            self._told.add(alarm_id)
        else:
            self._told.discard(alarm_id)


def _place_in_line(letter: Letter) -> tuple[int, bool, bool, int]:
    alarm = letter.alarm
    turn = letter.failures // _TRIES_IN_TURN
    return turn, alarm.kind == "technical", alarm.state != "raised", letter.seq
