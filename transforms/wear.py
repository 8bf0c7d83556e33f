"""How leakage changes over a unit's life: between inspections, at repairs, and in the years ahead.

Times are numbers on any one scale, except in the forecast, which takes days.
"""

from dataclasses import dataclass

import numpy as np

DAYS_PER_YEAR = 365.25
STEEL_DENSITY = 7850  # kg/m³
# Efficiency points lost for each 1 % of end gap over vane height in a high-head Francis (Koirala et al.).
END_GAP_PENALTY = (1.5, 4.0)
# Ours: the scatter of one inspection's leakage. Gauges come in steps of 0.05 mm, and crews differ.
INSPECTION_SCATTER = 0.05
SCATTER_WEIGHT = 2  # that assumption counts as much as this many inspections' own scatter
# A fall to below this share of the inspection before is more than scatter: something was repaired.
REPAIRED_BELOW = 0.7
# Inspections closer together than this are repeats, which show scatter and not wear.
LEAST_SPAN_DAYS = 60
HORIZON_YEARS = 50


def erosion_depth_mm(rate_kg_m2s: float, hours: float) -> float:
    """The steel that an erosion rate density removes.

    >>> round(erosion_depth_mm(9.345e-7, 7000), 1)
    3.0
    """
    return 1000 * rate_kg_m2s * hours * 3600 / STEEL_DENSITY


def repairs_before(days: np.ndarray, leakage: np.ndarray, repair_days: np.ndarray) -> np.ndarray:
    """For each inspection, how many repairs came before it. Both are in order of time.

    An inspection on the day of a repair is taken as made after it, unless it shows the worn state: no less
    leakage than the one before and more than the one after, as far as there are any.

    >>> repairs_before(np.array([0, 50, 90]), np.array([3, 5, 1]), np.array([50])).tolist()
    [0, 0, 1]
    >>> repairs_before(np.array([0, 50, 90]), np.array([3, 1, 2]), np.array([50])).tolist()
    [0, 1, 1]
    """
    around = np.pad(leakage.astype(float), 1, constant_values=-np.inf)
    worn = (leakage >= around[:-2]) & (leakage > around[2:]) & (len(leakage) > 1)
    return np.where(worn, np.searchsorted(repair_days, days), np.searchsorted(repair_days, days, "right"))


def leakage_at(
    times: np.ndarray, repairs: np.ndarray, inspected: np.ndarray, repaired: np.ndarray, leakage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The leakage at `times`, and whether a repair lies between that time and every inspection.

    `repaired` is from `repairs_before`. Between two repairs, leakage is linear from one inspection to the
    next and constant outside them. A stretch without an inspection borrows the next one, or else the last.
    """
    stretches = np.searchsorted(repairs, times, "right")
    values = np.empty(len(times))
    for stretch in np.unique(stretches):
        within, own = stretches == stretch, repaired == stretch
        if own.any():
            values[within] = np.interp(times[within], inspected[own], leakage[own])
        else:
            values[within] = leakage[min(int(np.searchsorted(repaired, stretch)), len(leakage) - 1)]
    return values, ~np.isin(stretches, repaired)


def unrecorded_repairs(leakage: np.ndarray, repaired: np.ndarray) -> np.ndarray:
    """The indices of inspections that leak far less than the one before, with no repair known between."""
    return 1 + np.flatnonzero((leakage[1:] < REPAIRED_BELOW * leakage[:-1]) & (np.diff(repaired) == 0))


@dataclass(frozen=True)
class Forecast:
    """Growth a year, and the days on which the limit is passed; None if not within the horizon."""

    growth: float
    day: int | None
    earliest: int | None
    latest: int | None


def forecast(days: np.ndarray, leakage: np.ndarray, limit: float) -> Forecast | None:
    """When a straight line through the inspections passes `limit`; None if they span too short a time.

    The range is where the line's band of two standard errors passes it. No day is before the last inspection.

    >>> forecast(np.array([0, 1000]), np.array([0.2, 0.4]), 0.7999).day
    3000
    """
    if len(days) < 2 or days[-1] - days[0] < LEAST_SPAN_DAYS:
        return None
    # Scatter grows with leakage, so a first, plain fit gives the weights of the second.
    level = np.polyval(np.polyfit(days, leakage, 1), days)
    weights = np.maximum(level, max(leakage.mean() / 4, 1e-9)) ** -2
    middle, mean = np.average(days, weights=weights), np.average(leakage, weights=weights)
    spread = weights @ (days - middle) ** 2
    slope = weights @ ((days - middle) * (leakage - mean)) / spread
    squares = weights @ (leakage - mean - slope * (days - middle)) ** 2
    variance = (SCATTER_WEIGHT * INSPECTION_SCATTER**2 + squares) / (SCATTER_WEIGHT + len(days) - 2)

    future = days[-1] + np.arange(int(HORIZON_YEARS * DAYS_PER_YEAR))
    line = mean + slope * (future - middle)
    band = 2 * np.sqrt(variance * (1 / weights.sum() + (future - middle) ** 2 / spread))

    def passes(curve: np.ndarray) -> int | None:
        above = curve > limit
        return int(future[above.argmax()]) if above.any() else None

    return Forecast(float(slope * DAYS_PER_YEAR), passes(line), passes(line + band), passes(line - band))
