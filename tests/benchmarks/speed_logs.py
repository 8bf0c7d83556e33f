"""Writes the simulated fleets that the speed benchmark runs on."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

FIRST_DAY = date(2023, 1, 1)
RATED_FLOW, RATED_HEAD = 100, 30


def samples(unit, first_day, days, step_s):
    """Eight channels of a Francis unit that changes load every three hours, and stands for some of them."""
    random = np.random.default_rng([unit, first_day])
    seconds = np.arange(0, days * 86_400, step_s)
    settings = random.choice([0, 55, 65, 75, 85, 95], days * 8)
    gate = settings[seconds // 10_800]
    on = gate > 0
    season = np.sin(2 * np.pi * (first_day + seconds / 86_400) / 365)
    head = RATED_HEAD * (1 + 0.05 * season)
    flow = RATED_FLOW * gate / 95 * np.sqrt(head / RATED_HEAD)

    def noisy(value, share=0.005):
        return value * (1 + share * random.standard_normal(len(seconds), np.float32))

    start = np.datetime64(FIRST_DAY + timedelta(days=first_day), "ms")
    return pl.DataFrame(
        {
            "time": start + seconds * np.timedelta64(1000, "ms"),
            "power_mw": noisy(9.81e-3 * flow * head * (0.93 - 0.25 * (gate / 100 - 0.8) ** 2)),
            "gate_pct": noisy(gate, 0.0005),
            "head_m": noisy(head, 0.001),
            "wk1_kpa": noisy((flow / 25) ** 2),
            "wk2_kpa": noisy((flow / 30) ** 2),
            "flow_m3s": noisy(flow),
            "speed_rpm": noisy(150.0 * on, 0.0005),
            "water_temp_c": noisy(9 + 7 * season),
        }
    )


def write_log(workspace, unit, first_day, days, step_s=1):
    file = Path(workspace, "landing", "logs", f"U{unit:03}", f"{FIRST_DAY + timedelta(days=first_day)}.csv")
    file.parent.mkdir(parents=True, exist_ok=True)
    stride = 10 * step_s
    with file.open("wb") as out:
        for done in range(0, days, stride):
            samples(unit, first_day + done, min(stride, days - done), step_s).write_csv(
                out, include_header=not done, float_precision=3, datetime_format="%Y-%m-%d %H:%M:%S"
            )


def write_fleet(workspace, units, days, days_a_file, step_s=1, plants=None):
    """Returns the number of log rows."""
    register = pl.DataFrame(
        {
            "unit_id": [f"U{unit:03}" for unit in range(units)],
            "plant": [f"Plant {unit % (plants or (units + 1) // 2):03}" for unit in range(units)],
            "turbine_type": "francis",
            "rated_flow_m3s": RATED_FLOW,
            "rated_head_m": RATED_HEAD,
        }
    )
    Path(workspace, "landing", "units").mkdir(parents=True)
    register.write_csv(Path(workspace, "landing", "units", "units.csv"))
    Path(workspace, "fleet.toml").write_text('timezone = "UTC"\nprice_per_mwh = 40\nsimulated = true\n')
    for unit in range(units):
        for first_day in range(0, days, days_a_file):
            write_log(workspace, unit, first_day, min(days_a_file, days - first_day), step_s)
    return units * days * 86_400 // step_s
