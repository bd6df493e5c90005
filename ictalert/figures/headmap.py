"""The head seen from above, nose up and the patient's left on the left."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle
from numpy.typing import ArrayLike, NDArray

from ictalert.figures.document import GREY, INK, PALE
from streamer.channels.electrodes import position

Points = NDArray[np.float64]


def colour_scale(low: float, high: float) -> ScalarMappable:
    """Blue through grey to red if the range spans zero, else pale to dark. Fits ``colorbar``."""
    return ScalarMappable(Normalize(low, high), "coolwarm" if low < 0 else "YlGnBu")


def locate(names: Sequence[str]) -> Points:
    """(channels, 2): an electrode's place, or the middle of a bipolar pair; NaN if unknown."""
    points = np.full((len(names), 2), np.nan)
    for row, name in enumerate(names):
        if places := [place for part in name.split("-") if (place := position(part))]:
            points[row] = np.mean(places, axis=0)
    return points


def draw_head(axes: Axes, radius: float = 1.0) -> None:
    turn = np.linspace(0, 2 * np.pi, 120)
    ear = turn[:60] - np.pi / 2
    outlines = [
        np.column_stack([np.cos(turn), np.sin(turn)]),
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
    points = locate(names)
    diameter = min(0.22, 0.8 * _spacing(points))
    _draw_discs(axes, points, diameter, scale.to_rgba(np.asarray(values, dtype=float)), GREY)
    _draw_names(axes, names, points - (0, diameter / 2 + 0.01))


def draw_links(
    axes: Axes,
    points: Points,
    links: ArrayLike,
    scale: ScalarMappable,
    names: Sequence[str] = (),
) -> None:
    """A line for each finite entry above the diagonal of ``links``, the strongest on top."""
    draw_head(axes)
    matrix = np.asarray(links, dtype=float)
    ends = np.argwhere(np.triu(np.isfinite(matrix), 1))
    ends = ends[np.argsort(np.abs(matrix[ends[:, 0], ends[:, 1]]))]
    colours = scale.to_rgba(matrix[ends[:, 0], ends[:, 1]])
    axes.add_collection(LineCollection(list(points[ends]), colors=colours, linewidths=1.3))
    axes.scatter(points[:, 0], points[:, 1], s=5, color=INK, linewidths=0, zorder=3)
    if names:
        _draw_names(axes, names, points - (0, 0.035))


def draw_heads_within_head(
    axes: Axes, names: Sequence[str], matrix: ArrayLike, scale: ScalarMappable
) -> None:
    """At each electrode a small head that shows the electrode's row of ``matrix``.

    Each partner is a disc, with nothing interpolated between them. NaN is pale, and the electrode
    itself is a black dot.
    """
    draw_head(axes, 1.08)
    points = locate(names)
    known = np.flatnonzero(np.isfinite(points[:, 0]))
    values = np.asarray(matrix, dtype=float)[np.ix_(known, known)]
    points = points[known]
    spacing = _spacing(points)
    radius = min(0.2, 0.47 * spacing)
    for centre in points:
        axes.add_patch(Circle(tuple(centre), radius, fill=False, color=GREY, lw=0.5))
    colours = scale.to_rgba(values)
    colours[np.isnan(values)] = (0.93, 0.94, 0.95, 1)
    partners = ~np.eye(len(points), dtype=bool)
    small = points[:, None] + radius * points[None]
    _draw_discs(axes, small[partners], radius * min(0.4, spacing), colours[partners], "none")
    _draw_discs(axes, small[~partners], radius * spacing / 2, INK, PALE)
    _draw_names(axes, [names[index] for index in known.tolist()], points - (0, radius + 0.004))


def _spacing(points: Points) -> float:
    """How close the crowded channels lie; a quantile, so that one odd pair does not shrink all."""
    points = points[np.isfinite(points[:, 0])]
    if len(points) < 2:
        return 1.0
    distances = np.linalg.norm(points[:, None] - points[None], axis=2)
    return max(0.05, float(np.quantile(np.sort(distances, axis=1)[:, 1], 0.25)))


def _draw_discs(
    axes: Axes, points: Points, diameter: float, colours: Points | str, edge: str
) -> None:
    discs = EllipseCollection(
        diameter, diameter, 0, units="xy", offsets=points, offset_transform=axes.transData
    )
    discs.set(facecolor=colours, edgecolor=edge, linewidth=0.4)
    axes.add_collection(discs, autolim=False)


def _draw_names(axes: Axes, names: Sequence[str], points: Points) -> None:
    for name, (x, y) in zip(names, points, strict=True):
        if np.isfinite(x):
            axes.text(x, y, name, ha="center", va="top", fontsize=6, zorder=4, in_layout=False)
