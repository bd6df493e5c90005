import sys

import mne
import nibabel.freesurfer
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from scipy import stats
from scipy.spatial import ConvexHull

from ictalert.studies.sources.coherence import BANDS, interval_spectra, region_coherence
from ictalert.studies.sources.head import own_head, spherical_head
from ictalert.studies.sources.inverse import minimum_norm, surface_laplacian
from ictalert.studies.sources.study import study_sources
from streamer.errors import InputError
from tests.studied import CAP, RATE_HZ, noise, report_of, rhythm, rows, values, write_edf

SPIKES = 40
INVERSES = ("minimum_norm", "laplacian")
DENSE_CAP = mne.channels.make_standard_montage("biosemi64").ch_names
LOBES = ["unknown", "back-low", "back-high", "front-low", "front-high"]


@pytest.fixture(scope="module", autouse=True)
def quiet_mne():
    with mne.use_log_level("error"):
        yield


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    """What FreeSurfer and MNE would leave for a head with two egg-shaped hemispheres."""
    folder = tmp_path_factory.mktemp("subjects") / "egg"
    (folder / "surf").mkdir(parents=True)
    turns = np.arange(1200) + 0.5
    z, angle = 1 - turns / 600, np.pi * (1 + 5**0.5) * turns
    ball = np.column_stack(
        [(1 - z**2) ** 0.5 * np.cos(angle), (1 - z**2) ** 0.5 * np.sin(angle), z]
    )
    faces = ConvexHull(ball).simplices
    faces = np.where(np.linalg.det(ball[faces])[:, None] > 0, faces, faces[:, ::-1])
    for side, sign in (("lh", -1), ("rh", 1)):
        white = ball * (28, 55, 40) + (32 * sign, 0, 15)
        nibabel.freesurfer.write_geometry(folder / "surf" / f"{side}.white", white, faces)
        nibabel.freesurfer.write_geometry(folder / "surf" / f"{side}.sphere", 100 * ball, faces)
        lobes = (1 + 2 * (ball[:, 1] > 0) + (ball[:, 2] > 0)) * (sign * ball[:, 0] > -0.3)
        colours = np.arange(20).reshape(5, 4) + 1
        nibabel.freesurfer.write_annot(folder / f"{side}.lobes.annot", lobes, colours, LOBES)
    space = mne.setup_source_space("egg", "oct3", subjects_dir=folder.parent, add_dist=False)
    info = mne.create_info(DENSE_CAP, RATE_HZ, "eeg")
    info.set_montage("biosemi64")
    shells = mne.make_sphere_model("auto", "auto", info)
    forward = mne.make_forward_solution(info, None, space, shells)
    mne.write_forward_solution(folder / "egg-fwd.fif", forward)
    return folder, info


@pytest.fixture(scope="module")
def head(subject):
    return own_head(DENSE_CAP, subject[0] / "egg-fwd.fif", subject[0] / "lh.lobes.annot")


def write_two_sources(path, head, regions, *, coupled):
    """Two regions always carry alpha, over background. Only around a mark may they share it."""
    duration_s = 3 * SPIKES + 1
    first, second = rhythm(1, duration_s), rhythm(2, duration_s)
    if coupled:
        around_mark = np.arange(len(first)) // RATE_HZ % 3 == 1
        second = np.where(around_mark, np.roll(first, 3), second)
    fields = np.stack([head.lead_field[:, head.regions[name]].mean(axis=1) for name in regions])
    active = fields.T @ [first, second]
    background = head.lead_field @ noise(3, head.lead_field.shape[1], duration_s)
    channels = 20 * (active / active.std() + 2 * background / background.std())
    events = [(3 * index + 1.5, None, "spike") for index in range(SPIKES)]
    return write_edf(path, head.electrodes, channels, events)


def assert_recovered(result, regions):
    for inverse in INVERSES:
        tests = rows(result, "jackknife_t", group=inverse, condition="spike")
        before, during = (
            values(result, "coherence", group=inverse, condition=when)
            for when in ("before", "spike")
        )
        largest = tests[np.argmax(during - before)]
        assert ({largest.a, largest.b}, largest.band) == (set(regions), "alpha")
        assert largest.p_corrected < 0.01
        assert largest.value > 0
        assert (
            values(result, "jackknife_t", "p_corrected", group=inverse, condition="after").min()
            > 0.01
        )


def test_two_coupled_sources_are_recovered_in_a_sphere_marked_as_approximate(tmp_path):
    path = write_two_sources(tmp_path / "a.edf", spherical_head(CAP), ("F3", "P4"), coupled=True)
    result = study_sources(path)
    assert_recovered(result, ("F3", "P4"))
    cell = {"group": "laplacian", "condition": "spike", "band": "alpha"}
    coherence = {(row.a, row.b): row.value for row in rows(result, "coherence", **cell)}
    ranked = [coherence[row.a, row.b] for row in rows(result, "rank", **cell)]
    assert ranked == sorted(coherence.values(), reverse=True)[:100]
    test = rows(result, "jackknife_t", **cell)[0]
    assert test.p == pytest.approx(2 * stats.t.sf(abs(test.value), 19)), "20 blocks of spikes"
    assert "Approximate: the head is a sphere" in report_of(result, tmp_path)


@pytest.mark.parametrize("coupled", [True, False])
def test_in_the_users_own_head_sources_are_linked_only_if_coupled(tmp_path, subject, head, coupled):
    regions = "front-high-lh", "back-high-rh"
    result = study_sources(
        write_two_sources(tmp_path / "a.edf", head, regions, coupled=coupled),
        forward=subject[0] / "egg-fwd.fif",
        parcellation=subject[0] / "rh.lobes.annot",
    )
    assert "8 regions" in result.summary[0]
    if coupled:
        assert_recovered(result, regions)
    else:
        assert values(result, "jackknife_t", "p_corrected").min() > 0.05
        assert (values(result, "jackknife_t", "p") < 0.05).mean() < 0.08


def test_the_minimum_norm_agrees_with_mne(subject, head):
    evoked = mne.EvokedArray(1e-6 * noise(0, 64, 1), subject[1])
    evoked.set_eeg_reference(projection=True)
    forward = mne.read_forward_solution(subject[0] / "egg-fwd.fif")
    operator = mne.minimum_norm.make_inverse_operator(
        evoked.info, forward, mne.make_ad_hoc_cov(evoked.info), depth=None, fixed=True
    )
    reference = mne.minimum_norm.apply_inverse(evoked, operator, 1 / 9, "MNE").data
    ours = minimum_norm(head.lead_field, 3) @ evoked.data
    assert np.abs(ours - reference).max() < 1e-5 * np.abs(reference).max()


def test_the_laplacian_inverse_minimises_the_papers_objective(head):
    count = head.lead_field.shape[1]
    adjacent = np.zeros((count, count))
    adjacent[*head.neighbours.T] = adjacent[*head.neighbours.T[::-1]] = 1
    laplacian = adjacent / adjacent.sum(axis=1, keepdims=True) - np.eye(count)
    gain = head.lead_field - head.lead_field.mean(axis=0)
    smooth, plain = surface_laplacian(gain, head.neighbours, 3), minimum_norm(gain, 3)
    # At the minimum, the gradient of the misfit is a multiple of the gradient of the penalty.
    misfit = gain.T - gain.T @ gain @ smooth
    penalty = laplacian.T @ laplacian @ smooth + (10 / count) ** 2 * smooth
    assert np.corrcoef(misfit.ravel(), penalty.ravel())[0, 1] > 1 - 1e-9
    assert np.trace(gain @ smooth) == pytest.approx(np.trace(gain @ plain))
    assert np.linalg.norm(laplacian @ smooth) < 0.8 * np.linalg.norm(laplacian @ plain)


def test_a_folder_of_labels_is_a_parcellation_too(tmp_path, subject, head):
    folder = subject[0]
    for side in ("lh", "rh"):
        annot = folder / f"{side}.lobes.annot"
        for label in mne.read_labels_from_annot(
            "egg", annot_fname=annot, subjects_dir=folder.parent
        ):
            label.save(tmp_path / label.name)
    regions = own_head(DENSE_CAP, folder / "egg-fwd.fif", tmp_path).regions
    np.testing.assert_equal(regions, head.regions)


def test_sources_without_a_mesh_take_their_nearest_as_neighbours(tmp_path, subject, head):
    forward = mne.read_forward_solution(subject[0] / "egg-fwd.fif")
    for space in forward["src"]:
        space.update(use_tris=None, nuse_tri=0)
    mne.write_forward_solution(tmp_path / "bare-fwd.fif", forward)
    bare = own_head(DENSE_CAP, tmp_path / "bare-fwd.fif", subject[0] / "lh.lobes.annot")
    meshed, nearest = ({frozenset(edge) for edge in one.neighbours} for one in (head, bare))
    assert 0.7 < len(meshed & nearest) / len(meshed) < 1


def test_coherence_across_spikes_agrees_with_mne_connectivity():
    epochs = (noise(0, 3, 60) + noise(1, 1, 60)).reshape(3, 20, -1).swapaxes(0, 1)
    spectra = np.stack([interval_spectra(epoch, 64) for epoch in epochs])
    ours, _ = region_coherence(spectra, np.eye(3), {"alpha": BANDS["alpha"]})
    reference = spectral_connectivity_epochs(
        epochs[..., RATE_HZ : 2 * RATE_HZ],
        method="coh",
        sfreq=RATE_HZ,
        mode="fourier",
        fmin=8,
        fmax=12,
        faverage=True,
    ).get_data("dense")[..., 0]
    assert ours[1, 0] == pytest.approx(reference.T[np.triu_indices(3, 1)], abs=1e-3)


def test_the_error_of_a_change_is_the_jackknifes():
    epochs = (noise(0, 2, 18) + noise(1, 1, 18)).reshape(2, 6, -1).swapaxes(0, 1)
    spectra = np.stack([interval_spectra(epoch, 64) for epoch in epochs])
    given = np.eye(2), {"alpha": BANDS["alpha"]}
    without = np.array([region_coherence(np.delete(spectra, n, 0), *given)[0] for n in range(6)])
    changes = without[:, 1:] - without[:, :1]
    expected = np.sqrt(5 / 6 * ((changes - changes.mean(axis=0)) ** 2).sum(axis=0))
    assert region_coherence(spectra, *given)[1] == pytest.approx(expected)


def test_each_persons_spike_peaks_under_its_own_electrode_with_its_own_sign(tmp_path):
    foci = {"ann": "F3", "bob": "P4"}
    for seed, (person, focus) in enumerate(foci.items()):
        channels = noise(seed, 19, 12) / 10
        channels[CAP.index(focus), RATE_HZ * np.array([2, 5, 8])] -= 200
        events = [(at_s, None, "spike") for at_s in (2, 5, 8)]
        write_edf(tmp_path / person / "a.edf", CAP, channels, events)
    result = study_sources(tmp_path)
    for person, focus in foci.items():
        currents = rows(result, "peak_current_nam", person=person, group="minimum_norm")
        peak = max(currents, key=lambda row: abs(row.value))
        assert (peak.a, peak.value < -1e-2) == (focus, True)
        assert set(values(result, "coherence", "n", person=person)) == {3}


def test_a_regions_sources_are_in_the_hemisphere_of_its_name(head):
    assert (head.points[:, 0] < 0).tolist() == [name.endswith("-lh") for name in head.regions]


def test_what_is_missing_is_named(tmp_path, subject, monkeypatch):
    events = [(2, None, "spike"), (5, None, "spike")]
    path = write_edf(tmp_path / "a.edf", CAP, noise(0, 19, 8), events)
    own = {"forward": subject[0] / "egg-fwd.fif", "parcellation": subject[0] / "lh.lobes.annot"}
    (tmp_path / "lh.bad.annot").write_text("not a parcellation")
    for options, advice in (
        (own, "Supply 3 or more"),
        ({"forward": own["forward"]}, "both --forward and --parcellation"),
        ({"exclude": CAP[5:]}, "8 or more live electrodes"),
        ({**own, "forward": path}, "cannot be read as a forward model"),
        ({**own, "parcellation": tmp_path / "lh.bad.annot"}, "cannot be read as a parcellation"),
    ):
        with pytest.raises(InputError, match=advice):
            study_sources(path, **options)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(InputError, match=r"\[sources\] extra"):
        study_sources(path)
