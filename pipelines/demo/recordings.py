"""Short, fast recordings of pressure and strain, made of known tones and noise."""

import numpy as np
import polars as pl

from pipelines.demo.fleet import Plant

RATE_HZ = 400
DURATION_S = 30
ROPE_SHARE = 0.28  # of the runner's frequency
# By unit and file name, the vortex rope's amplitude in kPa: it forms at part load only.
ROPES_KPA = {("LAR-1", "part_load"): 14.0, ("LAR-1", "best_point"): 0.0, ("HER-2", "part_load"): 5.0}


def recording(plant: Plant, rope_kpa: float, rng: np.random.Generator) -> pl.DataFrame:
    time_s = np.arange(RATE_HZ * DURATION_S) / RATE_HZ

    def signal(mean: float, noise: float, tones: dict[float, float]) -> np.ndarray:
        """`tones` gives the amplitude at each multiple of the runner's frequency."""
        values = rng.normal(mean, noise, len(time_s))
        for order, amplitude in tones.items():
            values += amplitude * np.sin(2 * np.pi * (order * plant.speed_rpm / 60 * time_s + rng.random()))
        return values.round(2)

    return pl.DataFrame(
        {
            "time_s": time_s,
            "draft_tube (kPa)": signal(85, 0.6, {ROPE_SHARE: rope_kpa, 1: 1.2}),
            "vaneless_space (kPa)": signal(100 + 5 * plant.head_m, 0.8, {plant.runner.blade_count: 6, 1: 1}),
            "blade_stress (MPa)": signal(60, 0.4, {1 - ROPE_SHARE: rope_kpa / 2, 1: 2, plant.vane_count: 4}),
        }
    )
