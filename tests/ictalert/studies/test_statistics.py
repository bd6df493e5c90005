import mne
import numpy as np
import pytest
from scipy import linalg, stats

from ictalert.studies import statistics

A, B, C = np.random.default_rng(0).standard_normal((3, 12, 5))


def assert_same(tests, reference):
    np.testing.assert_allclose([tests.statistic, tests.p], tuple(reference)[:2])


def test_tests_agree_with_scipy():
    assert_same(statistics.independent_t("", A, B), stats.ttest_ind(A, B))
    assert_same(statistics.one_sample_t("", "", A - B), stats.ttest_rel(A, B))
    assert_same(statistics.wilcoxon("", A - B), stats.wilcoxon(A, B))
    assert_same(statistics.anova("", "", [A, B[:7], C]), stats.f_oneway(A, B[:7], C))


def test_repeated_anova_agrees_with_mne_and_the_textbook_epsilon():
    measures = np.stack([A, 3 * B + 1, C + A], axis=1)
    f, _ = mne.stats.f_mway_rm(measures, [3], "A")
    # MNE's own epsilon comes from products that are not centred, so it differs slightly.
    contrasts = linalg.helmert(3)
    spectra = np.array([np.linalg.eigvalsh(np.cov(contrasts @ cell)) for cell in measures.T])
    freedom = spectra.sum(axis=1) ** 2 / (spectra**2).sum(axis=1)
    reference = f, stats.f.sf(f, freedom, 11 * freedom)
    assert_same(statistics.repeated_anova("", "", measures), reference)


def test_repeated_anova_of_two_measures_is_the_paired_test():
    paired = stats.ttest_rel(A, B)
    tests = statistics.repeated_anova("", "", np.stack([A, B], axis=1))
    assert_same(tests, (paired.statistic**2, paired.pvalue))


def test_repeated_anova_with_missing_measures_is_that_of_units_plus_measures():
    values = np.stack([A, B + 1, C], axis=1) + 5 * np.arange(12)[:, None, None]
    values[:3, 0] = values[3:5, 2] = np.nan
    units, measures = np.nonzero(np.isfinite(values[..., 0]))
    by_unit, by_measure = np.eye(12)[units], np.eye(3)[measures, 1:]
    without, both = (
        np.linalg.lstsq(design, values[units, measures])[1]
        for design in (by_unit, np.hstack([by_unit, by_measure]))
    )
    f = (without - both) / 2 / (both / 17)
    tests = statistics.repeated_anova("", "", values)
    assert tests.statistic == pytest.approx(f)
    assert (stats.f.sf(f, 2, 17) <= tests.p + 1e-12)[f > 2].all()


def test_a_missing_value_costs_its_own_cell_one_unit():
    holed = A.copy()
    holed[0, 2] = np.nan
    for tests, reference in (
        (statistics.one_sample_t("", "", holed), stats.ttest_1samp(holed, 0, nan_policy="omit")),
        (statistics.wilcoxon("", holed), stats.wilcoxon(holed, nan_policy="omit")),
    ):
        assert_same(tests, reference)
        assert tests.n.tolist() == [12, 12, 11, 12, 12]


def test_correction_counts_only_the_cells_that_were_tested():
    p = np.array([0.01, np.nan, 0.04, 0.03])
    corrected = statistics.family("", "", 5, np.ones(4), p).p_corrected
    assert corrected == pytest.approx([0.03, np.nan, 0.04, 0.04], nan_ok=True)


def test_one_unit_or_no_variance_gives_no_test():
    for few in (A[:1], np.zeros((4, 5))):
        assert np.isnan(statistics.one_sample_t("", "", few).p).all()
        assert np.isnan(statistics.wilcoxon("", few).p).all()
        assert np.isnan(statistics.anova("", "", [few, few + 1]).p).all()
        assert np.isnan(statistics.repeated_anova("", "", few[..., None]).p).all()
