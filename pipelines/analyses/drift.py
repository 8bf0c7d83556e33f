"""Each unit's daily indices, drift episodes and verdict."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from pipelines.analyses.history import histories
from pipelines.analyses.inputs import Note, Plant, Results, notes_frame
from pipelines.analyses.tap_flow import calibrated_flow
from transforms.drift import MAY_TOUCH, NEW_SURFACE, NEW_TAP_LEVELS, RECENT_DAYS, Findings, Logs, examine
from transforms.episodes import POWER, Z95, Episode
from transforms.steady import local_days
from transforms.verdict import Verdict, days_compared, describe, judge, percent, to_date
from transforms.water import rated_power_mw

Row = dict[str, Any]
NO_LOGS = "There are no logs. Land power_mw, gate_pct, head_m and Winter-Kennedy taps or a measured flow in logs/{}/."
SIZES = ("drift_pct", "drift_low_pct", "drift_high_pct", "trend_pct_per_year", "efficiency_pct")
EPISODE = {
    **dict.fromkeys(("unit_id", "cause", "shape", "evidence"), pl.String),
    **dict.fromkeys(SIZES, pl.Float64),
    "tap": pl.Int32,
    "onset": pl.Date,
}
SCHEMAS: dict[str, dict[str, Any]] = {
    "drift_episodes": EPISODE | {"ended_on": pl.Date, "ended_by": pl.String},
    "drift": EPISODE
    | {"status": pl.String, "detectable_pct": pl.Float64, "days_compared": pl.Int32}
    | {"reference_from": pl.Date, "data_until": pl.Date},
    "channel_flags": dict.fromkeys(("unit_id", "channel", "flag"), pl.String)
    | {"first_day": pl.Date, "last_day": pl.Date, "running_hours": pl.Float64, "ongoing": pl.Boolean},
}


def _events(plant: Plant, unit: Row) -> list[tuple[int, str]]:
    """The unit's events by local day. A later register row is a new runner."""
    day = pl.col("time").dt.convert_time_zone(unit["timezone"]).dt.date().to_physical()
    events = plant.events.filter(unit_id=unit["unit_id"]).select(day, "kind").rows()
    rebuilt = plant.register.filter(unit_id=unit["unit_id"])["valid_from"].to_physical()[1:].drop_nulls()
    return events + [(day, "runner_replaced") for day in rebuilt]


def _rated_kpa(unit: Row, earlier: Results) -> dict[int, float]:
    coefficients = earlier.get("wk_coefficients", pl.DataFrame()).to_dicts()
    return {
        row["tap"]: (unit["rated_flow_m3s"] / row["k"]) ** (1 / row["n"]) / 1000
        for row in coefficients
        if row["unit_id"] == unit["unit_id"]
    }


def _episode_row(episode: Episode, found: Findings) -> Row:
    size, error = episode.size[-1], episode.error[-1]
    efficiency = {"efficiency": size, "improvement": size, "flow_or_taps": -size}.get(episode.cause)
    return {
        "cause": episode.cause,
        "tap": episode.tap,
        "onset": to_date(episode.onset),
        "shape": episode.shape,
        "drift_pct": percent(size),
        "drift_low_pct": percent(size - Z95 * error),
        "drift_high_pct": percent(size + Z95 * error),
        "trend_pct_per_year": episode.per_year,
        "efficiency_pct": None if efficiency is None else percent(efficiency),
        "evidence": describe(episode, found),
    }


def _ending(episode: Episode, events: list[tuple[int, str]]) -> Row:
    if episode.ended_on is None:
        return {}
    kinds = [kind for kind in NEW_SURFACE + NEW_TAP_LEVELS + MAY_TOUCH if (episode.ended_on, kind) in events]
    return {"ended_on": to_date(episode.ended_on), "ended_by": kinds[0] if kinds else "recovery"}


def _verdict_row(verdict: Verdict, found: Findings) -> Row:
    row: Row = {}
    live = [index for index in found.current.values() if index.day[-1] > found.last_day - RECENT_DAYS]
    if live:
        row["days_compared"] = min(map(days_compared, live))
        row["reference_from"] = to_date(max(index.reference_from[-1] for index in live))
        if all(index.fitted is not None for index in live):
            row["detectable_pct"] = max(index.detectable for index in live)
    if verdict.episode:
        row |= _episode_row(verdict.episode, found)
    elif verdict.status == "stable":
        flows = [index for index in live if index.name != POWER]
        size, error = np.mean([index.step for index in flows], axis=0)
        sizes = percent(size + Z95 * error * np.array([0, -1, 1]))
        row |= dict(zip(SIZES, [*sizes, np.mean([index.trend for index in flows])], strict=False))
    return row | {
        "status": verdict.status,
        "evidence": verdict.evidence,
        "data_until": to_date(found.last_day),
    }


def _dates(days: np.ndarray) -> pl.Series:
    return pl.Series(days, dtype=pl.Int32).cast(pl.Date)


def _daily_frames(found: Findings) -> Iterator[tuple[str, pl.DataFrame]]:
    for index in found.indices:
        frame = pl.DataFrame({"day": _dates(index.day), "drift_pct": percent(index.value)}).with_columns(
            fitted_pct=pl.lit(None, pl.Float64) if index.fitted is None else pl.Series(percent(index.fitted)),
            steady_hours=pl.Series(index.hours),
            reference_from=_dates(index.reference_from),
        )
        if index.name == POWER:
            yield "power_index", frame
        else:
            yield "discharge_index", frame.with_columns(tap=pl.lit(index.name, pl.Int32))
    for episode in found.episodes:
        if episode.cause in ("efficiency", "flow_or_taps"):
            efficiency = episode.size if episode.cause == "efficiency" else -episode.size
            declines = {
                name: np.maximum(-percent(efficiency + by * episode.error) / 100, 0)
                for name, by in (("decline", 0), ("decline_low", Z95), ("decline_high", -Z95))
            }
            if set(episode.moves) == {POWER}:  # with no flow signal, a gate or head signal may be all it is
                declines["decline_low"] *= 0
            days = _dates(episode.onset + np.arange(len(efficiency)))
            yield "efficiency_days", pl.DataFrame({"day": days, "cause": episode.cause, **declines})


def _combined(days: pl.DataFrame) -> pl.DataFrame:
    """One row for each day and cause: overlapping declines multiply."""
    declines = ("decline", "decline_low", "decline_high")
    return days.group_by("unit_id", "day", "cause", maintain_order=True).agg(
        (1 - (1 - pl.col(name)).product()).alias(name) for name in declines
    )


def analyse(plant: Plant, earlier: Results) -> Results:
    rows: dict[str, list[Row]] = defaultdict(list)
    frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
    notes = []
    logs = {
        unit["unit_id"]: (
            plant.bins.get(unit["unit_id"], pl.DataFrame()),
            rated_power_mw(unit["rated_flow_m3s"], unit["rated_head_m"]),
        )
        for unit in plant.units
    }
    for history in histories(plant):
        unit, unit_id = history.unit, history.unit_id
        own, (bins, rated_mw) = {"unit_id": unit_id}, logs[unit_id]
        if bins.is_empty() or not bins["last_sample"].count():
            rows["drift"].append(own | {"status": "insufficient_data", "evidence": NO_LOGS.format(unit_id)})
            continue
        events = _events(plant, unit)
        neighbours = {name: other for name, other in logs.items() if name != unit_id}
        bins = local_days(bins, unit["timezone"])
        found = examine(Logs(bins, rated_mw, neighbours, events, _rated_kpa(unit, earlier)))
        verdict = judge(found)

        flow, doubts = calibrated_flow(
            plant, history, found.steady, history.own(earlier.get("wk_coefficients"))
        )
        notes += doubts
        if flow is not None:
            frames["calibrated_flow"].append(flow.with_columns(unit_id=pl.lit(unit_id)))
        rows["drift"].append(own | _verdict_row(verdict, found))
        rows["drift_episodes"] += [own | _episode_row(e, found) | _ending(e, events) for e in found.episodes]
        rows["channel_flags"] += [own | vars(flag) for flag in found.flags]
        for name, frame in _daily_frames(found):
            frames[name].append(frame.with_columns(unit_id=pl.lit(unit_id)))
        notes += [Note("drift", message, unit_id) for message in verdict.missing]

    results = {name: pl.DataFrame(rows[name], schema=schema) for name, schema in SCHEMAS.items()}
    results |= {name: pl.concat(parts) for name, parts in frames.items()}
    if "efficiency_days" in results:
        results["efficiency_days"] = _combined(results["efficiency_days"])
    return results | {"notes": notes_frame(notes)}
