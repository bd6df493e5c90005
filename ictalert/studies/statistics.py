"""Many tests at once: one for each cell of an array whose first axis is the unit of the test."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from streamer.arrays import F64, Ints

ALPHA = 0.05


@dataclass(frozen=True)
class Tests:
    """One family of tests. A cell that could not be tested has NaN for its statistic and p."""

    name: str
    unit: str
    n: Ints
    statistic: F64
    p: F64
    p_corrected: F64

    def cell(self, index: Any) -> dict[str, Any]:
        """One test, as fields of a row of results."""
        return {
            "measure": self.name,
            "value": self.statistic[index],
            "unit": self.unit,
            "n": int(self.n[index]),
            "p": self.p[index],
            "p_corrected": self.p_corrected[index],
        }


def family(name: str, unit: str, n: Any, statistic: F64, p: F64) -> Tests:
    """Add Benjamini and Hochberg's correction, over all the cells that could be tested."""
    tested = np.isfinite(statistic) & np.isfinite(p)
    corrected = np.full(np.shape(p), np.nan)
    corrected[tested] = stats.false_discovery_control(np.asarray(p)[tested])
    statistic, p = (np.where(tested, values, np.nan) for values in (statistic, p))
    return Tests(name, unit, np.broadcast_to(n, p.shape), statistic, p, corrected)


def mean(values: F64 | Sequence[F64], axis: int = 0) -> F64:
    """Over the values that are not NaN, and NaN without a warning if there are none."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis) / np.isfinite(values).sum(axis))


def variance(values: F64) -> F64:
    """The sample variance along the first axis; NaN with fewer than two values."""
    count = np.isfinite(values).sum(axis=0)
    freedom = np.where(count > 1, count - 1, np.nan)
    return np.asarray(np.nansum((values - mean(values)) ** 2, axis=0) / freedom)


def means_by(values: F64, keys: Sequence[Hashable]) -> F64:
    """One mean for each distinct key, such as the person, so that repeats count once."""
    return np.stack([mean(values[[key == one for key in keys]]) for one in dict.fromkeys(keys)])


def t_family(name: str, unit: str, n: Any, effect: F64, error: F64, freedom: Any) -> Tests:
    statistic = effect / np.where(error > 0, error, np.nan)
    return family(name, unit, n, statistic, 2 * stats.t.sf(np.abs(statistic), freedom))


def one_sample_t(name: str, unit: str, values: F64) -> Tests:
    """Against zero. On differences, this is the paired t-test."""
    n = np.isfinite(values).sum(axis=0)
    return t_family(name, unit, n, mean(values), np.sqrt(variance(values) / n), n - 1)


def independent_t(unit: str, first: F64, second: F64) -> Tests:
    """Student's test for two groups of equal size."""
    n = np.isfinite(first).sum(axis=0)
    error = np.sqrt((variance(first) + variance(second)) / n)
    return t_family("independent_t", unit, n, mean(first) - mean(second), error, 2 * n - 2)


def wilcoxon(unit: str, differences: F64) -> Tests:
    """The signed-rank test. Its statistic is the smaller sum of ranks."""
    usable = np.isfinite(differences) & (differences != 0)
    n = usable.sum(axis=0)
    statistic, p = np.full((2, *n.shape), np.nan)
    for count in np.unique(n[n > 1]):
        cells = n == count
        values = differences[:, cells].T[usable[:, cells].T].reshape(-1, count)
        method = "exact" if count <= 50 else "asymptotic"
        statistic[cells], p[cells] = stats.wilcoxon(values, axis=1, method=method)
    return family("wilcoxon", unit, n, statistic, p)


def anova(name: str, unit: str, groups: Sequence[F64]) -> Tests:
    """One-way. Each group is (its units, ...). Cells that vary within no group are not tested."""
    pooled = np.concatenate(groups)
    between = sum(len(group) * (group.mean(axis=0) - pooled.mean(axis=0)) ** 2 for group in groups)
    within = sum(((group - group.mean(axis=0)) ** 2).sum(axis=0) for group in groups)
    freedom = len(groups) - 1, len(pooled) - len(groups)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.asarray(between) * freedom[1] / (np.asarray(within) * freedom[0])
    return family(name, unit, len(pooled), statistic, stats.f.sf(statistic, *freedom))


def repeated_anova(name: str, unit: str, values: F64) -> Tests:
    """Of (units, measures, ...), with Greenhouse and Geisser's allowance for unequal variances.

    A unit may lack some measures, which are then NaN throughout. With two, it is the paired test.
    """
    cells = values.reshape(*values.shape[:2], -1)
    has = np.asarray(np.isfinite(cells).all(axis=2))
    # Each unit is its own baseline: least squares on what is left after taking off its mean.
    centring = np.eye(has.shape[1]) - has[:, None, :] / has.sum(axis=1)[:, None, None]
    centring *= has[:, :, None]
    centred = centring @ np.nan_to_num(cells)
    design = centring.reshape(-1, has.shape[1])
    effects, _, rank, _ = np.linalg.lstsq(design, centred.reshape(len(design), -1), rcond=1e-9)
    fitted = centring @ effects
    residuals = centred - fitted
    left = has.sum() - len(values) - rank
    within = (residuals**2).sum(axis=(0, 1))
    within = np.where(within > 1e-12, within, np.nan)
    products = np.einsum("uic,ujc->ijc", residuals, residuals)
    epsilon = np.minimum(within**2 / (products**2).sum(axis=(0, 1)) / max(rank, 1), 1.0)
    statistic = (fitted**2).sum(axis=(0, 1)) * left / (within * max(rank, 1))
    p = stats.f.sf(statistic, epsilon * rank, epsilon * left)
    shape = values.shape[2:]
    return family(name, unit, len(values), statistic.reshape(shape), p.reshape(shape))


def p_text(p: float) -> str:
    if np.isnan(p):
        return "n/a"
    return "< 0.0001" if p < 0.0001 else f"{p:.{4 if p < 0.01 else 3}f}"
