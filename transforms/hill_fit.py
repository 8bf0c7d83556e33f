"""From a model's points to its hill surface, with the surface's cross-validated error."""

from dataclasses import dataclass

import numpy as np

from transforms.hill_surface import HillSurface, nodes
from transforms.kriging import Kriged, krige
from transforms.tested_region import corners, on_one_curve

LEAST_POINTS = 6  # as many as the simplest hill, a quadratic, has coefficients
MOST_POINTS = 1000  # more are merged with their neighbours, which bounds the cost
# With so few points each one sways the kriging's parameters, so cross-validation estimates those afresh.
REFIT_POINTS = 25
TABLE_SHAPE = (97, 97)
BLADE_TABLE_SHAPE = (41, 65, 17)
# Readings of one blade setting lie closer together than this, and span less than a degree.
SAME_BLADE_DEG = 0.3


class NoChart(ValueError):
    """The points cannot carry a surface. The message says what to add."""


@dataclass(frozen=True)
class HillFit:
    surface: HillSurface
    points: int
    # Leave-one-out RMS error, as a fraction, of the points that lie inside the others' hull.
    error: float


def require_spread(places: np.ndarray) -> None:
    """Raise NoChart unless the points, each a row of two coordinates, cover an area."""
    distinct = np.unique(places, axis=0)
    if len(distinct) < LEAST_POINTS:
        raise NoChart(
            f"too few points: a chart needs at least {LEAST_POINTS} different operating points, and there "
            f"are {len(distinct)}. Add points at other heads and flows."
        )
    if on_one_curve(distinct):
        raise NoChart(
            "the points lie on one line, such as one head or one opening, and a chart needs an area. "
            "Add points at other heads (or speeds) and openings."
        )


def charted_blades(places: np.ndarray, blade_deg: np.ndarray) -> list[float]:
    """The blade angles that were tested over an area; none unless they are several and hold most points."""
    known = np.flatnonzero(np.isfinite(blade_deg))
    order = known[np.argsort(blade_deg[known])]
    charted = []
    for group in np.split(order, np.flatnonzero(np.diff(blade_deg[order]) > SAME_BLADE_DEG) + 1):
        own = np.unique(places[group], axis=0)
        if len(own) >= LEAST_POINTS and np.ptp(blade_deg[group]) < 1:
            charted += [] if on_one_curve(own, places.std(axis=0)) else [group]
    if len(charted) < 2 or 2 * sum(map(len, charted)) < len(known):
        return []
    return [float(np.median(blade_deg[group])) for group in charted]


def _merge(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means and counts of repeated points, and of neighbours too if there are too many."""
    cells = 1e6
    while True:
        keys = np.rint(points * np.array([cells, cells, max(cells, 50)])[: points.shape[1]])
        _, cell, count = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        if len(count) <= MOST_POINTS:
            break
        cells = min(0.9 * cells, 200)

    def terms(x: np.ndarray) -> np.ndarray:
        x = np.column_stack([np.ones(len(x)), x])
        return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)

    # A plain mean would lie below a curved hill, so it is taken about a quadratic.
    quadratic = np.linalg.lstsq(terms(points), values)[0]
    merged = np.column_stack([np.bincount(cell, axis) / count for axis in points.T])
    rest = np.bincount(cell, values - terms(points) @ quadratic) / count
    return merged, rest + terms(merged) @ quadratic, count


def _cross_validate(fit: Kriged, points: np.ndarray, values: np.ndarray, count: np.ndarray) -> float:
    every = np.arange(len(points))
    inner = np.setdiff1d(every, corners(points))
    misses = fit.misses[inner if len(inner) else every]
    if len(inner) and len(points) <= REFIT_POINTS:
        for i, point in enumerate(inner):
            rest = every != point
            misses[i] = (
                values[point] - krige(points[rest], values[rest], count[rest]).predict(points[~rest])[0]
            )
    return float(np.sqrt(np.mean(misses**2)))


def fit_hill(places: np.ndarray, efficiency: np.ndarray, blade_deg: np.ndarray | None = None) -> HillFit:
    """Fit efficiency over `places`, rows of two coordinates such as n11 and q11.

    Where blade angles were each tested over an area, the angle is a third axis of one smooth surface, so the
    envelope and the cam also hold between the tested angles. Points without an angle are then left out.
    """
    require_spread(places)
    blades = [] if blade_deg is None else charted_blades(places, blade_deg)
    rows = np.column_stack([places, *([blade_deg] if blades and blade_deg is not None else []), efficiency])
    # A row given twice is one reading. Sorting also frees the result from the order of the files.
    rows = np.unique(rows[np.isfinite(rows).all(axis=1)], axis=0)
    low, high = rows[:, :-1].min(axis=0), rows[:, :-1].max(axis=0)
    scaled = (rows[:, :-1] - low) / (high - low)
    points, values, count = _merge(scaled, rows[:, -1])
    fit = krige(points, values, count)

    shape: tuple[int, ...] = BLADE_TABLE_SHAPE if blades else TABLE_SHAPE
    grid = np.stack(np.meshgrid(*nodes(shape), indexing="ij"), axis=-1).reshape(-1, len(shape))
    tested = np.unique(np.vstack([points, scaled[corners(scaled)]]).round(9), axis=0)
    surface = HillSurface(low, high, fit.predict(grid).reshape(shape).round(9), tested, blades)
    return HillFit(surface, len(np.unique(scaled, axis=0)), _cross_validate(fit, points, values, count))
