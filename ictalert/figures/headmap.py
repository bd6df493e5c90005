"""The head seen from above, nose up and the patient's left on the left."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from matplotlib.colors import Normalize, to_rgba
from numpy.typing import ArrayLike

from ictalert.figures.document import GREY, INK, PALE
from streamer.arrays import F64
from streamer.channels.places import middles

_TURN = np.linspace(0, 2 * np.pi, 120)
_RING = np.column_stack([np.cos(_TURN), np.sin(_TURN)])


def colour_scale(low: float, high: float) -> ScalarMappable:
    """Blue through grey to red if the range spans zero, else pale to dark. Fits ``colorbar``."""
    return ScalarMappable(Normalize(low, high), "coolwarm" if low < 0 else "YlGnBu")


def locate(names: Sequence[str]) -> F64:
    """(channels, 2): an electrode's place, or the middle of a bipolar pair; NaN if unknown."""
    return middles(name.split("-") for name in names)


def draw_head(axes: Axes, radius: float = 1.0) -> None:
    ear = _TURN[:60] - np.pi / 2
    outlines = [
        _RING,
        np.array([(-0.13, 0.992), (0, 1.12), (0.13, 0.992)]),
        *(
            np.column_stack([side * (0.987 + 0.08 * np.cos(ear)), 0.16 * np.sin(ear)])
            for side in (-1, 1)
        ),
    ]
    axes.add_collection(LineCollection([radius * line for line in outlines], color=GREY, lw=1))
    axes.set(xlim=(-1.12 * radius, 1.12 * radius), ylim=(-1.06 * radius, 1.15 * radius), aspect=1)
    axes.set_axis_off()


def draw_values(axes: Axes, names: Sequence[str], values: ArrayLike, scale: ScalarMappable) -> None:
    """A named disc for each channel with a known place, coloured by its value."""
    draw_head(axes)
    points, room = _spread(locate(names))
    size = 0.55 * room
    discs = EllipseCollection(
        size, size, 0, units="xy", offsets=points, offset_transform=axes.transData
    )
    colours = scale.to_rgba(np.asarray(values, dtype=float))
    discs.set(facecolor=colours, edgecolor=GREY, linewidth=0.4)
    axes.add_collection(discs, autolim=False)
    _draw_names(axes, names, points - (0, size / 2 + 0.02))


def draw_links(
    axes: Axes,
    points: F64,
    links: ArrayLike,
    scale: ScalarMappable,
    names: Sequence[str] = (),
) -> None:
    """A line for each finite entry above the diagonal of ``links``, the strongest on top."""
    draw_head(axes)
    if names:
        points, _ = _spread(points)
        _draw_names(axes, names, points - (0, 0.05))
    matrix = np.asarray(links, dtype=float)
    ends = np.argwhere(np.triu(np.isfinite(matrix), 1))
    ends = ends[np.argsort(np.abs(matrix[ends[:, 0], ends[:, 1]]))]
    colours = scale.to_rgba(matrix[ends[:, 0], ends[:, 1]])
    width = 1.5 if len(ends) <= 50 else 0.9
    lines = LineCollection(list(points[ends]), colors=colours, linewidths=width)
    axes.add_collection(lines, autolim=False)
    axes.plot(*points.T, ".", markersize=3.5, color=INK, zorder=3)


def draw_heads_within_head(
    axes: Axes, names: Sequence[str], matrix: ArrayLike, scale: ScalarMappable
) -> None:
    """At each channel a small head that shows the channel's row of ``matrix``.

    Each spot takes the value of the nearest channel, with nothing interpolated. NaN is pale, and
    the channel itself is a black dot on white.
    """
    points = locate(names)
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    points = points[known]
    colours = scale.to_rgba(np.asarray(matrix, dtype=float)[np.ix_(known, known)])
    colours[colours[..., 3] == 0] = to_rgba(PALE)
    colours[np.diag_indices(len(known))] = 1
    centres, room = _spread(points)
    radius = 0.39 * room
    points = points * 0.8 / max(0.8, np.linalg.norm(points, axis=1).max())
    patches = centres[:, None, None] + radius * _nearest_areas(points)
    outlines, faces = patches.reshape(-1, len(_RING), 2), colours.reshape(-1, 4)
    axes.add_collection(PolyCollection(list(outlines), color=faces, lw=0.3), autolim=False)
    axes.add_collection(LineCollection(list(centres[:, None] + radius * _RING), color=GREY, lw=0.8))
    axes.plot(*(centres + radius * points).T, ".", markersize=12 * room, color=INK)
    _draw_names(axes, [names[index] for index in known.tolist()], centres - (0, radius + 0.012))
    draw_head(axes, 1.08)


def _nearest_areas(points: F64) -> F64:
    """(points, corners, 2): around each point, the part of the unit disc that is nearest to it."""
    along = points @ _RING.T
    to_rim = np.sqrt(along**2 + 1 - (points**2).sum(axis=1, keepdims=True)) - along
    others = points - points[:, None]
    towards = others @ _RING.T
    halfway = (others**2).sum(axis=2, keepdims=True) / 2 / towards.clip(1e-9)
    reach = np.minimum(to_rim, np.where(towards > 0, halfway, np.inf).min(axis=1))
    return np.asarray(points[:, None] + reach[..., None] * _RING)


def _spread(points: F64) -> tuple[F64, float]:
    """Push apart the places that are too close to draw or name, and say how much room each has."""
    room = min(0.4, 1.7 / len(points) ** 0.5)
    spread = points.copy()
    for _ in range(40):
        apart = spread[:, None] - spread
        distance = np.linalg.norm(apart, axis=2, keepdims=True)
        spread += 0.25 * np.nansum(apart * (room - distance).clip(0) / distance.clip(1e-6), axis=1)
        spread /= (np.linalg.norm(spread, axis=1, keepdims=True) / (1 - room / 3)).clip(1)
    return spread, room


def _draw_names(axes: Axes, names: Sequence[str], points: F64) -> None:
    backing = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.3}
    size = 6 if len(names) <= 32 else 4
    for name, (x, y) in zip(names, points, strict=True):
        if np.isfinite(x):
            axes.text(x, y, name, ha="center", va="top", size=size, bbox=backing, in_layout=False)
