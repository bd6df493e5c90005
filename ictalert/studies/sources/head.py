"""Head models: the user's own forward model and parcellation, or a sphere. Both need MNE-Python."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from nibabel.freesurfer.io import read_annot
from scipy.spatial import ConvexHull, KDTree

from ictalert.figures.headmap import locate
from streamer.arrays import F64, Ints
from streamer.channels.electrodes import electrode, label_words
from streamer.errors import InputError
from streamer.text import listing

FEWEST_ELECTRODES = 8
MAX_SOURCES = 25_000
MAX_REGIONS = 200

_SCALP_M = 0.09
_CORTEX_M = 0.07
_SPHERE_POINTS = 1500
_REGION_DEGREES = 25
_NOT_CORTEX = ("unknown", "corpuscallosum", "medial_wall", "medialwall", "???")


@dataclass(frozen=True)
class Head:
    """``lead_field`` is (electrodes, sources) in V/(A m), and ``neighbours`` is (edges, 2).

    ``regions`` gives each region's sources. ``points`` is (regions, 2), seen from above and scaled
    to the drawing of the head.
    """

    electrodes: list[str]
    lead_field: F64
    neighbours: Ints
    regions: dict[str, Ints]
    points: F64
    is_sphere: bool


def spherical_head(names: Sequence[str]) -> Head:
    """Radial dipoles under four shells. A region is the patch below one electrode."""
    electrodes = list(names)
    _check_enough(electrodes, "with 10-20 or 10-10 names", "standard labels or a --forward model")
    # Right before left, as in the paper's matrices, and each from front to back.
    electrodes.sort(key=lambda name: [(-np.sign(round(x, 3)), -y) for x, y in locate([name])])
    x, y = locate(electrodes).T
    scalp = _on_sphere(np.hypot(x, y) * np.pi / 2, np.arctan2(y, x))
    turns = np.arange(_SPHERE_POINTS) + 0.5
    normals = _on_sphere(np.arccos(1 - 2 * turns / _SPHERE_POINTS), np.pi * (1 + 5**0.5) * turns)
    # The spiral runs downwards, and there is no cortex in the neck.
    count = int((normals[:, 2] > -0.3).sum())
    neighbours = _edges(ConvexHull(normals).simplices)
    normals = normals[:count]

    with mne.use_log_level("error"):
        info = mne.create_info(electrodes, 256.0, "eeg")
        places = dict(zip(electrodes, _SCALP_M * scalp, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        space = mne.setup_volume_source_space(pos={"rr": _CORTEX_M * normals, "nn": normals})
        shells = mne.make_sphere_model((0.0, 0.0, 0.0), _SCALP_M)
        forward = _fixed(mne.make_forward_solution(info, None, space, shells, meg=False))
    closeness = normals @ scalp.T
    nearest = np.where(
        closeness.max(axis=1) > np.cos(np.radians(_REGION_DEGREES)), closeness.argmax(axis=1), -1
    )
    regions = {name: np.flatnonzero(nearest == index) for index, name in enumerate(electrodes)}
    regions = {name: sources for name, sources in regions.items() if len(sources)}
    return Head(
        electrodes,
        forward["sol"]["data"].astype(np.float64),
        neighbours[(neighbours < count).all(axis=1)],
        regions,
        locate(list(regions)),
        is_sphere=True,
    )


def own_head(names: Sequence[str], forward_path: Path, parcellation: Path) -> Head:
    """Dipoles are fixed along the surface's normals, whatever the file says."""
    with _reading(forward_path, "a forward model", "Save one with mne.write_forward_solution"):
        forward = _fixed(mne.read_forward_solution(forward_path))
    if [space["type"] for space in forward["src"]] != ["surf", "surf"]:
        raise InputError(
            f"{forward_path} does not hold two cortical surfaces. "
            "Make it from mne.setup_source_space."
        )
    if forward["nsource"] > MAX_SOURCES:
        raise InputError(
            f"{forward_path} has {forward['nsource']:,} sources, and the limit is {MAX_SOURCES:,}. "
            "Make it with spacing 'ico5' or coarser."
        )
    rows = {_key(name): row for row, name in enumerate(forward["sol"]["row_names"])}
    electrodes = [name for name in names if _key(name) in rows]
    _check_enough(electrodes, f"in {forward_path.name}", "a forward model of this recording's cap")
    left, right = forward["src"]
    spaces = {"rh": (right, left["nuse"]), "lh": (left, 0)}
    regions = {}
    for name, side, vertices in sorted(
        _labels(parcellation), key=lambda one: (one[1] != "rh", one[0])
    ):
        space, offset = spaces[side]
        sources = offset + np.flatnonzero(np.isin(space["vertno"], vertices))
        if len(sources) and not any(word in name.casefold() for word in _NOT_CORTEX):
            regions[f"{name}-{side}"] = sources
    if not 2 <= len(regions) <= MAX_REGIONS:
        raise InputError(
            f"{parcellation} gives {len(regions)} regions with sources. Supply one with 2 to "
            f"{MAX_REGIONS}, of the same subject as the forward model."
        )
    places = forward["source_rr"][:, :2]
    places = places - (places.max(axis=0) + places.min(axis=0)) / 2
    # Each axis is stretched apart, to fit an oval head into the round drawing.
    places *= 0.92 / np.abs(places).max(axis=0)
    return Head(
        electrodes,
        forward["sol"]["data"][[rows[_key(name)] for name in electrodes]].astype(np.float64),
        np.vstack([offset + _surface_neighbours(space) for space, offset in spaces.values()]),
        regions,
        np.array([places[sources].mean(axis=0) for sources in regions.values()]),
        is_sphere=False,
    )


def _key(label: str) -> str:
    return electrode(label) or " ".join(label_words(label))


def _check_enough(electrodes: Sequence[str], which: str, remedy: str) -> None:
    if len(electrodes) < FEWEST_ELECTRODES:
        raise InputError(
            f"Sources need {FEWEST_ELECTRODES} or more live electrodes {which}; found "
            f"{listing(electrodes) or 'none'}. Supply {remedy}."
        )


def _on_sphere(polar: F64, azimuth: F64) -> F64:
    ring = np.sin(polar)
    return np.column_stack([ring * np.cos(azimuth), ring * np.sin(azimuth), np.cos(polar)])


def _edges(triangles: Ints) -> Ints:
    return np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [2, 0]]])


def _surface_neighbours(space: Any) -> Ints:
    """From the mesh of the sources in use, or the six nearest where there is no such mesh."""
    used = space["vertno"]
    if space["use_tris"] is None:
        places = space["rr"][used]
        nearest = KDTree(places).query(places, 7)[1]
        return np.column_stack([np.repeat(nearest[:, 0], 6), nearest[:, 1:].ravel()])
    edges = _edges(space["use_tris"])
    return np.asarray(np.searchsorted(used, edges[np.isin(edges, used).all(axis=1)]))


def _fixed(forward: Any) -> Any:
    return mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)


def _labels(place: Path) -> Iterator[tuple[str, str, Ints]]:
    """Name, hemisphere and vertices of each region."""
    remedy = "Give FreeSurfer's lh.NAME.annot with rh.NAME.annot beside it, or a folder of .label"
    if place.is_dir():
        for path in sorted(place.glob("*.label")):
            with _reading(path, "a label", remedy):
                label = mne.read_label(path)
            yield label.name.removesuffix(f"-{label.hemi}"), label.hemi, label.vertices
        return
    if not place.name.startswith(("lh.", "rh.")):
        raise InputError(f"{place} is not a parcellation. {remedy}.")
    for side in ("lh", "rh"):
        path = place.with_name(side + place.name[2:])
        with _reading(path, "a parcellation", remedy):
            numbers, _, names = read_annot(path)  # type: ignore[no-untyped-call]
        for number, name in enumerate(names):
            yield name.decode(errors="replace"), side, np.flatnonzero(numbers == number)


@contextmanager
def _reading(path: Path, what: str, remedy: str) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}. {remedy}.")
    try:
        with mne.use_log_level("error"):
            yield
    except Exception as error:  # These readers raise every kind of error on a damaged file.
        raise InputError(f"{str(path)!r} cannot be read as {what}. {remedy}.") from error
