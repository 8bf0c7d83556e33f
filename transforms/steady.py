"""Steady running, and channels that cannot be believed, from 10-minute bins of logs at any rate."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from transforms.bins import BIN_S, GAP_INTERVALS, SECOND, with_head

TAP_CHANNELS = {tap: f"wk{tap}_kpa" for tap in (1, 2, 3, 4)}
FLOW_CHANNELS = (*TAP_CHANNELS.values(), "flow_m3s")
LEAST_POWER_SHARE = 0.1  # of rated power; below it dp is too small to read
LEAST_GATE_PCT = 12.0
# A bin is unsteady if its load varies by more than this share, and by three times what is usual for the unit.
STEADY_SD = 0.015
RAMP = 0.02  # a sample this far above the one before and below the one after, or the reverse, is on a ramp
SHORTEST_SPELL_H = 6.0
# How far the load must move under one value. Head alone moves power at one gate opening by up to a fifth.
FROZEN_LOAD_RANGE = dict.fromkeys(FLOW_CHANNELS, 0.08) | {"gate_pct": 0.25, "power_mw": 0.25}
# A channel that otherwise changes with most samples is frozen after this many running hours, at any load.
FROZEN_AFTER_H = dict.fromkeys((*FLOW_CHANNELS, "power_mw"), 48.0) | {"head_m": 168.0}
DEAD_SHARE = 0.03  # of the channel's usual high reading
DEAD_KPA = 0.01


@dataclass(frozen=True)
class Flag:
    channel: str
    flag: str
    first_day: date
    last_day: date
    running_hours: float
    ongoing: bool


def local_days(bins: pl.DataFrame, timezone: str) -> pl.DataFrame:
    """The bins with head and with `day`, the local date."""
    return with_head(bins).with_columns(day=pl.col("time").dt.convert_time_zone(timezone).dt.date())


def has(bins: pl.DataFrame, channel: str) -> bool:
    return channel in bins.columns and bins[channel].null_count() < len(bins)


def loaded_bins(bins: pl.DataFrame, rated_power_mw: float) -> pl.DataFrame:
    """The bins under load that hold a sample of their own, with the `hours` each stands for and `steady`.

    Steady means: no start or stop in the bin or the samples beside it, little variation within it (which
    only fast logs show), and not partway along a ramp. A sample that merely differs from its neighbours is
    steady, since a slow log of a unit that follows the market has no other kind.
    """
    bins = bins.filter(pl.col("last_sample").is_not_null())
    load = next((name for name in ("gate_pct", "power_mw") if has(bins, name)), None)
    if load is None:
        return bins.clear().with_columns(hours=pl.lit(0.0), steady=pl.lit(False))
    if has(bins, "power_mw"):
        load = "power_mw"
        loaded = (pl.col(load) > LEAST_POWER_SHARE * rated_power_mw) & (
            pl.col("running_s") >= 0.999 * pl.col("logged_s")
        )
    else:
        loaded = pl.col(load) > LEAST_GATE_PCT
    interval = pl.col("interval_s").clip(BIN_S)
    step = pl.col("time").dt.epoch("us").diff() / SECOND
    bins = bins.with_columns(
        loaded=loaded.fill_null(False),
        stopped=~loaded.fill_null(True),
        joined=(step <= GAP_INTERVALS * interval).fill_null(False),
        hours=pl.min_horizontal(interval, step.shift(-1)) / 3600,
        variation=pl.col(f"{load}_sd") / pl.col(load),
    )
    before, after = pl.col("joined"), pl.col("joined").shift(-1)
    rise = pl.col(load).diff() / pl.col(load)
    then = rise.shift(-1)
    ramp = before & after & (rise * then > 0) & (pl.min_horizontal(rise.abs(), then.abs()) > RAMP)
    edge = (before & pl.col("stopped").shift()) | (after & pl.col("stopped").shift(-1))
    usual = pl.col("variation").filter("loaded").median()
    calm = pl.col("variation") <= pl.max_horizontal(STEADY_SD, 3 * usual)
    steady = calm & ~ramp.fill_null(False) & ~edge.fill_null(False)
    return bins.with_columns(steady=steady).filter("loaded").drop("loaded", "stopped", "joined", "variation")


def _spells(mask: np.ndarray) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2], edges[1::2], strict=True))


def _frozen(channel: str, value: np.ndarray, hours: np.ndarray, witness: np.ndarray | None) -> np.ndarray:
    starts = np.flatnonzero(np.diff(value, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(value))
    held = np.add.reduceat(hours, starts)
    long = (held >= SHORTEST_SPELL_H) & (lengths > 3)
    frozen = np.zeros(len(starts), bool)
    if (~long).sum() > 100 and lengths[~long].mean() < 2 and long.sum() < 0.01 * len(long):
        frozen = long & (held >= FROZEN_AFTER_H.get(channel, np.inf))
    if witness is not None and channel in FROZEN_LOAD_RANGE:
        # The median of three keeps one wild sample from passing for a change of load.
        load = np.median([np.roll(witness, 1), witness, np.roll(witness, -1)], axis=0)
        high, low = np.fmax.reduceat(load, starts), np.fmin.reduceat(load, starts)
        frozen |= long & (high - low > FROZEN_LOAD_RANGE[channel] * high)
    return np.repeat(frozen, lengths)


def _dead(channel: str, value: np.ndarray, day: np.ndarray, witness: np.ndarray | None) -> np.ndarray:
    """Days on which a flow signal stays near 0; or all, if it never follows the load."""
    if witness is not None and (known := ~np.isnan(witness)).sum() > 100:
        order = np.argsort(witness[known], kind="stable")
        low, high = order[: len(order) // 5], order[-len(order) // 5 :]
        moved = np.median(witness[known][high]) > 1.3 * np.median(witness[known][low])
        if moved and np.mean(value[known][high]) < np.mean(value[known][low]) + 0.1 * np.std(value):
            return np.ones(len(value), bool)
    least = max(DEAD_SHARE * np.quantile(value, 0.98), DEAD_KPA if channel != "flow_m3s" else 0)
    starts = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    lengths = np.diff(starts, append=len(value))
    return np.repeat(np.add.reduceat(value <= least, starts, dtype=int) > 0.8 * lengths, lengths)


def without_faults(loaded: pl.DataFrame) -> tuple[pl.DataFrame, list[Flag]]:
    """The loaded bins with frozen and dead spells blanked, and those spells."""
    flags, blanked = [], []
    for channel in (*FLOW_CHANNELS, "power_mw", "gate_pct", "head_m"):
        if not has(loaded, channel):
            continue
        at = np.flatnonzero(loaded[channel].is_not_null().to_numpy())
        value, hours, day = (loaded[name].to_physical().to_numpy()[at] for name in (channel, "hours", "day"))
        other = next((n for n in ("power_mw", "gate_pct") if n != channel and has(loaded, n)), None)
        witness = loaded[other].to_numpy()[at] if other else None
        frozen = _frozen(channel, value, hours, witness)
        if frozen.any() and channel in ("gate_pct", "power_mw"):
            frozen &= _confirmed(loaded, channel, at, value, hours)
        dead = np.zeros(len(at), bool)
        if channel in FLOW_CHANNELS:
            frozen &= value > DEAD_KPA
            live = ~frozen
            if live.any():
                dead[live] = _dead(
                    channel, value[live], day[live], None if witness is None else witness[live]
                )
        for flag, mask in (("dead", dead), ("frozen", frozen)):
            for start, end in _spells(mask):
                if (total := float(hours[start:end].sum())) >= SHORTEST_SPELL_H:
                    first, last = loaded["day"].gather(at[[start, end - 1]])
                    flags.append(
                        Flag(channel, flag, first, last, total, bool(at[end - 1] >= len(loaded) - 6))
                    )
        if len(bad := at[dead | frozen]):
            names = {channel, channel.replace("_kpa", "_root_pa")}
            blanked += [loaded[name].clone().scatter(bad, None) for name in names]
    return loaded.with_columns(blanked), flags


def _confirmed(
    loaded: pl.DataFrame, channel: str, at: np.ndarray, value: np.ndarray, hours: np.ndarray
) -> np.ndarray:
    """Where gate and power disagree, a flow signal says which is right: one wrong channel blames no other."""
    flows = [loaded[name].to_numpy()[at] for name in FLOW_CHANNELS if has(loaded, name)]
    if not flows:
        return np.ones(len(at), bool)
    return np.any([_frozen(channel, value, hours, flow) for flow in flows], axis=0)
