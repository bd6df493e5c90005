"""From a source's own values to microvolts: by its declared unit, checked against the signal."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64
from streamer.channels.amplitude import band_amplitude
from streamer.channels.labels import read_labels
from streamer.channels.unit_names import microvolts_in
from streamer.errors import InputError
from streamer.header import SignalHeader

# The typical channel of scalp EEG measures 2 to 60 uV by ``band_amplitude``, and a large seizure or
# a noisy headset up to 360. Units lie a factor of 1,000 apart, so the ranges below leave a stretch
# between them in which nothing is concluded.
_BELIEVABLE_UV = (0.7, 1000.0)
_INFERRED_UV = {1.0: (1.5, 500.0), 1e3: (1.0, 150.0), 1e6: (1.0, 500.0)}
# Closely spaced electrodes can differ by as little as 0.1 uV: a declared unit stands well beyond.
_CONTRADICTED_OUTSIDE_UV = (0.06, 1500.0)
_NAMES = {1e-3: "nanovolts", 1.0: "microvolts", 1e3: "millivolts", 1e6: "volts"}

ASK_FOR_UNIT = 'Set input.unit to "uV", "mV", "V" or the size of one step, as in "0.02 uV".'


@dataclass(frozen=True)
class UnitVerdict:
    """``scale`` is microvolts per unit for each column; None if there is nothing to go by.

    ``confirmed``: the values fit the declared unit, or microvolts if there is none. ``inferred``:
    they clearly fit another. ``unclear``: they fit none. ``flat``: there is no signal to judge.
    """

    finding: Literal["confirmed", "inferred", "unclear", "flat"]
    scale: F64 | None
    note: str | None = None


def judge_unit(
    header: SignalHeader, samples: NDArray[Any], columns: Sequence[int], unit: str | None = None
) -> UnitVerdict:
    """Judge a second or more of samples (n, channels) by their EEG ``columns``.

    ``unit`` is the user's setting, which always stands.
    """
    declared = _declared_scale((unit,) * len(header.units) if unit else header.units, columns)
    scale = np.ones(len(header.units)) if declared is None else declared
    size_uv = _typical_amplitude(samples[:, columns] * scale[columns], header.rate_hz)
    if size_uv is None:
        return UnitVerdict("flat", declared)
    if _BELIEVABLE_UV[0] <= size_uv <= _BELIEVABLE_UV[1]:
        note = "No unit is declared; the values are those of microvolts."
        return UnitVerdict("confirmed", scale, note if declared is None else None)
    if unit:
        note = f"With input.unit as set the EEG measures {size_uv:.2g} uV, which is unlikely."
        return UnitVerdict("confirmed", scale, note)

    step_uv = float(np.sort(scale[columns])[len(columns) // 2])
    said = _NAMES.get(step_uv, f"steps of {step_uv:g} uV")
    stands = _CONTRADICTED_OUTSIDE_UV[0] <= size_uv <= _CONTRADICTED_OUTSIDE_UV[1]
    if declared is None or not stands:
        for candidate_uv, (low_uv, high_uv) in _INFERRED_UV.items():
            if low_uv <= size_uv / step_uv * candidate_uv <= high_uv:
                but = "No unit is declared;" if declared is None else f"The unit says {said}, but"
                note = (
                    f"{but} the values are those of {_NAMES[candidate_uv]}, so that is used. "
                    "Set input.unit if it is wrong."
                )
                return UnitVerdict("inferred", scale / step_uv * candidate_uv, note)
    if declared is None:
        note = f"No unit is declared, and values of about {size_uv:.2g} do not show which it is."
    else:
        note = f"In the declared {said} the EEG measures {size_uv:.2g} uV, which is unlikely."
    return UnitVerdict("unclear", declared, f"{note} {ASK_FOR_UNIT}")


def microvolts_per_unit(
    header: SignalHeader, first_samples: NDArray[Any], unit: str | None = None
) -> tuple[F64, tuple[str, ...]]:
    """Each column's scale, and notes on it, for a caller that cannot wait for more signal."""
    channels = read_labels(header.labels)
    columns = [channel.column for channel in channels if channel.left_out_because is None]
    verdict = judge_unit(header, first_samples, columns, unit)
    if verdict.scale is None:
        raise InputError(
            verdict.note or f"No unit is declared, and the signal starts flat. {ASK_FOR_UNIT}"
        )
    return verdict.scale, (verdict.note,) if verdict.note else ()


def _declared_scale(units: Sequence[str], columns: Sequence[int]) -> F64 | None:
    """Columns that declare no voltage take the unit that most EEG columns have."""
    steps_uv = [microvolts_in(unit) for unit in units]
    counts = Counter(step_uv for column in columns if (step_uv := steps_uv[column]))
    if not counts:
        return None
    commonest = max(sorted(counts), key=counts.__getitem__)
    return np.array([step_uv or commonest for step_uv in steps_uv])


def _typical_amplitude(samples: F64, rate_hz: float) -> float | None:
    """The median over live channels and segments; None unless there is signal throughout."""
    if not samples.size:
        return None
    amplitudes = band_amplitude(samples, rate_hz)
    if not (len(amplitudes) and amplitudes.any(axis=1).all()):
        return None
    return float(np.median([np.median(segment[segment > 0]) for segment in amplitudes]))
