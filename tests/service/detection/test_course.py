"""The course of a seizure, from a script of what each second shows."""

import pytest

from service.detection.course import Course, CourseSettings
from service.detection.episodes import Episodes
from service.detection.finding import Finding

HOLD_S = 15


def follow(*stretches, finish=False, **settings):
    """Each stretch is (what, seconds): "pattern", "quiet", "unusable" or "lost"."""
    course, episodes = Course("bed", CourseSettings(**settings)), Episodes("bed")
    alarms, now_s, last_s = [], 0, -HOLD_S
    for what, seconds in stretches:
        for now_s in range(now_s + 1, now_s + seconds + 1):  # noqa: B020
            last_s = now_s if what == "pattern" else last_s
            finding = Finding("seizure_pattern", "Go.") if now_s - last_s < HOLD_S else None
            onsets = episodes.update("seizure", finding, now_s)
            if what == "lost":
                alarms += course.lose(onsets)
            else:
                seen = {"pattern": what == "pattern", "usable": what != "unusable"}
                alarms += course.see(onsets, now_s, **seen)
    if finish:
        alarms += course.finish(episodes.update("seizure", None, now_s), now_s)
    return alarms


def times(alarms, reason, state="raised"):
    return [a.stream_time for a in alarms if (a.reason, a.state) == (reason, state)]


def endings(alarms):
    ends = (a for a in alarms if (a.reason, a.state) == ("seizure_pattern", "cleared"))
    return [(alarm.evidence["ended"], alarm.evidence["seizure_s"]) for alarm in ends]


def test_a_long_seizure_is_prolonged_every_five_minutes_and_is_no_burden():
    alarms = follow(("quiet", 99), ("pattern", 2700), ("quiet", 60))
    assert times(alarms, "prolonged_seizure") == list(range(400, 2801, 300))
    assert len(times(alarms, "prolonged_seizure", "cleared")) == 9
    assert (endings(alarms), times(alarms, "seizure_burden")) == ([(True, 2700)], [])
    assert len({alarm.id for alarm in alarms}) == 10


@pytest.mark.parametrize(("back_s", "expected"), [(0, []), (9, [304])])
def test_a_seizure_that_stops_short_of_the_limit_is_not_prolonged_by_its_hold(back_s, expected):
    alarms = follow(("pattern", 290), ("quiet", 13), ("pattern", back_s), ("quiet", 60))
    assert times(alarms, "prolonged_seizure") == expected


@pytest.mark.parametrize(
    "after", [[("lost", 90)], [("unusable", 90)], [("unusable", 13), ("quiet", 60)]]
)
def test_an_end_that_was_not_seen_is_not_reported_as_one(after):
    alarms = follow(("pattern", 50), *after)
    assert endings(alarms) == [(False, 50)]
    assert "signal was lost" in alarms[-1].message


def test_the_end_of_monitoring_is_not_the_end_of_the_seizure():
    alarms = follow(("pattern", 400), finish=True)
    assert endings(alarms) == [(False, 400)]
    assert times(alarms, "prolonged_seizure", "cleared") == [400]


@pytest.mark.parametrize(("quiet_s", "prolonged", "last_s"), [(5, [301], 405), (60, [], 200)])
def test_a_seizure_that_is_still_there_when_the_signal_returns_keeps_its_clock(
    quiet_s, prolonged, last_s
):
    alarms = follow(
        ("pattern", 100), ("lost", 100), ("quiet", quiet_s), ("pattern", 200), ("quiet", 20)
    )
    assert times(alarms, "prolonged_seizure") == prolonged
    assert endings(alarms) == [(False, 100), (True, last_s)]


def test_the_burden_sounds_once_at_a_fifth_of_an_hour_and_clears_when_the_hour_has_passed():
    # Each alarm is on for 200 s, so the fourth reaches 720 s after 120.
    fits = [("pattern", 186), ("quiet", 214)] * 6
    alarms = follow(*fits, ("quiet", 3600))
    assert times(alarms, "seizure_burden") == [1321]
    assert 3600 < times(alarms, "seizure_burden", "cleared")[0] < 6000
    assert times(follow(*[("pattern", 186), ("quiet", 1100)] * 6), "seizure_burden") == []


def test_both_limits_are_settings():
    alarms = follow(*[("pattern", 50), ("quiet", 50)] * 2, prolonged_s=24, burden_fraction=0.02)
    assert times(alarms, "prolonged_seizure") == [25, 49, 125, 149]
    assert times(alarms, "seizure_burden") == [109]
