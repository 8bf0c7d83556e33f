"""A plant's analyses, each after those whose results it uses."""

from pipelines.analyses import (
    actions,
    calibration,
    doubts,
    drift,
    duty,
    leakage,
    losses,
    performance,
    recordings,
)
from pipelines.analyses.inputs import Plant, Results, notes_frame
from pipelines.lake.frames import stack

ANALYSES = (duty, leakage, performance, calibration, drift, recordings, losses, actions)


def analyse(plant: Plant) -> Results:
    plant, strays = doubts.without_strays(plant)
    results: Results = {"notes": notes_frame([*strays, *doubts.log_doubts(plant)])}
    for analysis in ANALYSES:
        results = stack([results, analysis.analyse(plant, results)])
    return results
