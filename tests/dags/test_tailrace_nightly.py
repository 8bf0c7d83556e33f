"""The DAG under real Airflow, set up as docs/deployment.md says."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.conftest import Fleet
from tests.pipelines.loopback import SECRET, listening
from tests.pipelines.small_fleet import inspection, land, leakage

AIRFLOW = Path(sys.executable).with_name("airflow")
HERE = Path(__file__).parent


def call(*command, cwd, **settings):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("AIRFLOW")}
    environment |= {
        "AIRFLOW_HOME": str(cwd / "airflow"),
        "AIRFLOW__CORE__DAGS_FOLDER": str(HERE.parents[1] / "dags"),
        "AWS_EC2_METADATA_DISABLED": "true",
        "TAILRACE_WORKSPACE": "fleet",
    }
    done = subprocess.run(
        command, cwd=cwd, env=environment | settings, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def migrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("migrated")
    call(AIRFLOW, "db", "migrate", cwd=folder)
    return folder / "airflow/airflow.db"


@pytest.fixture
def database(migrated, tmp_path):
    (tmp_path / "airflow").mkdir()
    return shutil.copy(migrated, tmp_path / "airflow")


def current(fleet):
    return json.loads((fleet.folder / "published/current.json").read_text())["release"]


def test_the_dag_publishes_the_command_lines_marts_also_on_a_night_with_no_new_file(
    fleet, database, tmp_path
):
    land(fleet)
    by_hand = land(Fleet(tmp_path / "by_hand"))
    by_hand.run()
    releases = []
    for _ in range(2):
        call(AIRFLOW, "dags", "test", "tailrace_nightly", cwd=tmp_path)
        assert leakage(fleet) == {"A1": 0.5, "B1": 1}
        assert fleet.marts() == by_hand.marts()
        releases.append(current(fleet))

    assert releases[0] == releases[1]
    assert not list(fleet.folder.glob("lake/runs/*/*"))
    with closing(sqlite3.connect(database)) as airflow:
        events = [json.loads(extra) for (extra,) in airflow.execute("SELECT extra FROM asset_event")]
    assert events == [{"release": releases[0]}] * 2


def test_a_failure_fails_the_dag_run_is_told_once_and_spares_the_rest(fleet, database, tmp_path, monkeypatch):
    first = land(fleet).run().release
    fleet.write("inspections/a1.csv", inspection("A1", 0.75))
    fleet.write("inspections/b1.csv", inspection("B1", 2))
    with listening(monkeypatch) as webhook:
        script = (sys.executable, HERE / "bad_nights.py", "nights.json")
        log = call(*script, cwd=tmp_path, TAILRACE_RETRY_DELAY_SECONDS="0")
    nights = json.loads((tmp_path / "nights.json").read_text())

    assert [night["state"] for night in nights.values()] == ["failed"] * 4
    assert nights["no workspace"]["tries"] == {"start": 1, "publish": 1, "conclude": 1}
    assert nights["ingest"]["tries"] == {"ingest": 3, "publish": 1, "conclude": 1}
    assert nights["transform"]["tries"] == {"transform": 3, "conclude": 1}
    assert nights["plant"]["tries"] == {"conclude": 1}
    assert nights["ingest"]["release"] == first
    for name in ("transform", "plant"):
        release = nights[name]["release"]
        assert fleet.query("SELECT unit_id FROM unit_status WHERE stale", release) == [("B1",)]
    assert leakage(fleet) == {"A1": 0.75, "B1": 1}

    causes = (
        "Task start: Set TAILRACE_WORKSPACE",
        "Task ingest: The disk is full.",
        "plant Birch: Its task did not finish",
        "plant Birch: ZeroDivisionError",
        "It took too long",
    )
    for cause, alert in zip(causes, webhook.news(), strict=True):
        assert alert.startswith("The run failed.")
        assert cause in alert
    assert SECRET not in log
    fleet.run()
    assert leakage(fleet) == {"A1": 0.75, "B1": 2}
