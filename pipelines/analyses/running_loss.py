"""What a running unit loses: off its best point, off its cam, and through a decline in efficiency."""

from datetime import date

import numpy as np
import polars as pl

from pipelines.analyses.booking import Loss
from pipelines.analyses.history import History
from pipelines.analyses.inputs import Results
from pipelines.analyses.periods import Periods
from transforms.bins import with_head
from transforms.losses import (
    GENERATOR_EFFICIENCY,
    THROUGHOUT,
    decline_mwh,
    flow_off_cam,
    plausible_flow,
    shortfall_mwh,
)
from transforms.unit_chart import UnitChart

# The drifts during which a measured flow cannot be trusted.
FLOW_FAULTS = ("tap", "flow_or_taps", "zero_offset")
# The register's columns that tie a unit to its chart. The chart is that of the latest row.
CHART_COLUMNS = ("model_id", "runner_diameter_m", "speed_rpm")
# For a chart with too few points to cross-validate: about the worst error seen on public test data.
UNKNOWN_ERROR = 0.01


def daily_declines(history: History, earlier: Results, periods: Periods) -> np.ndarray:
    """Three rows: each period's decline, low and high estimate. NaN where drift cannot tell."""
    days = periods.calendar.days
    declines = np.full((3, len(days)), np.nan)
    for verdict in history.own(earlier.get("drift")).to_dicts():
        if verdict["status"] != "insufficient_data":
            declines[:] = 0
        elif verdict["reference_from"]:
            declines[:, days < np.datetime64(verdict["reference_from"])] = 0
    fitted = history.own(earlier.get("efficiency_days"))
    if not fitted.is_empty():
        fitted = fitted.filter(pl.col("day").is_between(days[0].item(), days[-1].item()))
        at = np.searchsorted(days, fitted["day"].to_numpy())
        decline, low, high = (fitted[name].to_numpy() for name in ("decline", "decline_low", "decline_high"))
        sizes = np.nan_to_num([decline, np.fmin(low, decline), np.fmax(high, decline)]).clip(0, 0.9)
        # More water for the same power may be the taps' fault, so it counts in the high estimate only.
        doubtful = (fitted["cause"] != "efficiency").to_numpy()
        sizes = np.where(doubtful, sizes[0] * np.array([[0], [0], [1]]), sizes)
        declines[:, at] = 0
        np.add.at(declines.T, at, sizes.T)
    return declines[:, periods.day]


def decline_loss(periods: Periods, declines: np.ndarray) -> Loss:
    return Loss(
        "efficiency_decline", "measured", decline_mwh(periods.energy_mwh, declines), periods.energy_mwh
    )


def chart_losses(
    history: History, earlier: Results, periods: Periods, chart: UnitChart, decline: np.ndarray
) -> list[Loss]:
    """`off_best_point`, and `off_cam` for a unit with a cam and a logged blade angle."""
    assert periods.bins is not None
    running = (periods.energy_mwh > 0) & _chart_holds(history, periods.spans.start)
    bins, days = with_head(periods.bins.filter(running)), periods.calendar.days[periods.day[running]]
    hours = bins["running_s"].to_numpy() / 3600
    throughout = hours >= THROUGHOUT * periods.hours[running]
    rated_head = np.isnan(_channel(bins, "head_m"))
    head = np.where(rated_head, history.unit["rated_head_m"], _channel(bins, "head_m"))
    blade = np.where(throughout, _channel(bins, "blade_deg"), np.nan)
    has_cam = chart.has_cam and "blade_deg" in bins.columns
    generator = history.unit["generator_efficiency"] or GENERATOR_EFFICIENCY
    # The chart knows nothing of a decline, so it is asked for the power that a sound unit would give.
    shaft_mw = periods.energy_mwh[running] / hours / generator / (1 - np.nan_to_num(decline[running]))

    trusted = throughout & ~_flow_faults(history, earlier, days)
    flow = plausible_flow(np.where(trusted, _channel(bins, "flow_m3s"), np.nan), head, shaft_mw)
    left = np.isnan(flow)
    if left.any():
        flow[left] = chart.flow(head[left], shaft_mw[left])
    left &= ~np.isnan(flow + blade)
    if has_cam and left.any():
        flow[left] = flow_off_cam(
            shaft_mw[left], flow[left], head[left], lambda h, q: chart.efficiency_at_blade(h, q, blade[left])
        )
    left = np.isnan(flow) & trusted
    flow[left] = plausible_flow(_tap_flow(history, earlier, bins, days), head, shaft_mw)[left]

    on_cam = chart.efficiency(head, flow)
    shortfalls = {"off_best_point": chart.best_efficiency(head) - on_cam}
    if has_cam:
        shortfalls["off_cam"] = on_cam - chart.efficiency_at_blade(head, flow, blade)
    assumed_head = np.zeros(len(running), bool)
    assumed_head[running] = rated_head
    losses = []
    for cause, shortfall in shortfalls.items():
        mwh = np.full((3, len(running)), np.nan)
        mwh[:, running] = shortfall_mwh(
            flow, head, hours, shortfall, np.nan_to_num(chart.error, nan=UNKNOWN_ERROR)
        )
        losses.append(Loss(cause, "modelled", mwh, periods.energy_mwh, {"rated head": assumed_head}))
    return losses


def _channel(bins: pl.DataFrame, name: str) -> np.ndarray:
    return bins[name].to_numpy() if name in bins.columns else np.full(len(bins), np.nan)


def _chart_holds(history: History, instants: np.ndarray) -> np.ndarray:
    """False before a rebuild that changed the runner."""
    alike = [all(row[name] == history.unit[name] for name in CHART_COLUMNS) for row in history.rows]
    return np.array(alike)[np.searchsorted(history.rebuilds, instants, "right")]


def _flow_faults(history: History, earlier: Results, days: np.ndarray) -> np.ndarray:
    """Whether a tap is drifting on each day. A logged flow is suspect too: it often comes from the taps."""
    faulty = np.zeros(len(days), bool)
    for episode in history.own(earlier.get("drift_episodes")).to_dicts():
        if episode["cause"] in FLOW_FAULTS:
            onset, ended = (np.datetime64(episode[name], "D") for name in ("onset", "ended_on"))
            faulty |= ~(days < onset) & ~(days >= ended)
    return faulty


def _tap_flow(history: History, earlier: Results, bins: pl.DataFrame, days: np.ndarray) -> np.ndarray:
    """The mean of the calibrated taps' flows."""
    flows: dict[int, np.ndarray] = {}
    calibrations = history.own(earlier.get("wk_coefficients")).to_dicts()
    for row in sorted(calibrations, key=lambda row: row["valid_from"] or date.min):
        flow = row["k"] * _channel(bins, f"wk{row['tap']}_root_pa") ** (2 * row["n"])
        flows[row["tap"]] = np.where(
            days < np.datetime64(row["valid_from"], "D"), flows.get(row["tap"], np.nan), flow
        )
    taps = np.array(list(flows.values())).reshape(len(flows), len(bins))
    count = (~np.isnan(taps)).sum(axis=0)
    return np.nansum(taps, axis=0) / np.where(count > 0, count, np.nan)
