"""The ledger as figures: the waterfall of causes, and the months."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from markupsafe import Markup

from pipelines.report import wording
from pipelines.report.plot import Axis, Plot, number_axis
from pipelines.report.reading import Row

MONTHS_SHOWN = 24
# A month with less coverage is marked, since its bar is visibly too short.
WELL_COVERED = 0.9


@dataclass(frozen=True)
class Step:
    """A bar of the waterfall. Its start and width are in percent of the widest."""

    name: str
    style: str
    mwh: float | None
    value: float | None
    basis: str
    start: float
    width: float


def waterfall(causes: list[Row], total: Row) -> list[Step]:
    """The causes that maintenance can recover and their sum, then the cost of dispatch, then the total."""
    bars = []
    reached = 0.0
    for recoverable in (True, False):
        own = [cause for cause in causes if cause.recoverable == recoverable]
        for cause in own:
            name, style = wording.cause(cause.cause), "recoverable" if recoverable else "dispatch"
            basis = "" if cause.loss_mwh is None else wording.basis(cause.bases)
            bars.append((name, style, cause.loss_mwh, cause.loss_value, basis, reached))
            reached += cause.loss_mwh or 0
        if recoverable and 1 < len(own) < len(causes):
            name = "Maintenance can recover"
            bars.append((name, "recoverable sum", total.recoverable_mwh, total.recoverable_value, "", 0))
    bars.append(("Total", "total sum", total.loss_mwh, total.loss_value, "", 0))
    scale = 100 / (max(max(start, start + (mwh or 0)) for _, _, mwh, _, _, start in bars) or 1)
    return [
        Step(name, style, mwh, value, basis, scale * min(start, start + (mwh or 0)), scale * abs(mwh or 0))
        for name, style, mwh, value, basis, start in bars
    ]


def calendar(months: list[Row], last: date) -> list[tuple[date, Row | None]]:
    """Each month up to `last` with its row of the ledger, or None where its loss is unknown."""
    known = {row.month: row for row in months if row.loss_mwh is not None}
    end = 12 * last.year + last.month
    shown = [date(index // 12, index % 12 + 1, 1) for index in range(end - MONTHS_SHOWN, end)]
    first = min(min(known, default=last), shown[-12])
    return [(month, known.get(month)) for month in shown if month >= first]


def months(calendar: list[tuple[date, Row | None]]) -> Markup:
    recoverable = np.array([(row and row.recoverable_mwh) or 0 for _, row in calendar], dtype=float)
    total = np.array([row.loss_mwh if row else 0 for _, row in calendar], dtype=float)
    every = 3 if len(calendar) <= 12 else 6
    ticks = tuple((i, wording.month(month)) for i, (month, _) in enumerate(calendar) if month.month % every == 1)
    plot = Plot(Axis(-0.6, len(calendar) - 0.4, ticks), number_axis([0, *total], "MWh lost a month", 0.1))
    at = np.arange(len(calendar))
    plot.boxes(at - 0.36, at + 0.36, recoverable, total, "dispatch")
    plot.boxes(at - 0.36, at + 0.36, 0 * at, recoverable, "recoverable")
    for i, (_, row) in enumerate(calendar):
        if row is None or row.coverage < WELL_COVERED:
            plot.label(i, total[i], "*" if row else "?", "above")
    return plot.svg("Energy lost in each month")
