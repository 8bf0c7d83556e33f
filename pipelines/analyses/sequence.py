"""A plant's analyses, each after those whose results it uses."""

from pipelines.analyses import actions, calibration, drift, duty, leakage, losses, performance, recordings
from pipelines.analyses.inputs import Plant, Results
from pipelines.lake.frames import stack

ANALYSES = (duty, leakage, performance, calibration, drift, recordings, losses, actions)


def analyse(plant: Plant) -> Results:
    results: Results = {}
    for analysis in ANALYSES:
        results = stack([results, analysis.analyse(plant, results)])
    return results
