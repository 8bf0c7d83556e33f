"""Tailrace's nightly run, on the workspace in TAILRACE_WORKSPACE.

Tasks pass each other the run's name and batch numbers, and all else through the lake. They import the stages
when they run, so that parsing this file stays quick.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from airflow.sdk import Asset, dag, task
from airflow.sdk.exceptions import AirflowFailException

from pipelines.errors import StorageError, TailraceError, UsageError

MARTS = Asset("tailrace_marts")


@contextmanager
def retried_if_useful() -> Iterator[None]:
    """Storage may recover; a mistake in the settings will not."""
    try:
        yield
    except StorageError:
        raise
    except TailraceError as error:
        raise AirflowFailException(str(error)) from None


@dag(
    schedule=os.environ.get("TAILRACE_SCHEDULE", "0 2 * * *") or None,
    start_date=datetime(2024, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,
    dagrun_timeout=timedelta(hours=10),
    default_args={
        "retries": 2,
        "retry_delay": timedelta(seconds=float(os.environ.get("TAILRACE_RETRY_DELAY_SECONDS", "120"))),
        "execution_timeout": timedelta(hours=2),
    },
    tags=["tailrace"],
    doc_md=__doc__,
)
def tailrace_nightly() -> None:
    @task
    def start() -> str:
        from pipelines.stages.start import start
        from pipelines.workspace import Workspace

        with retried_if_useful():
            if not os.environ.get("TAILRACE_WORKSPACE"):
                raise UsageError("Set TAILRACE_WORKSPACE to the workspace's folder or s3:// URL.")
            return start(Workspace.at(os.environ["TAILRACE_WORKSPACE"])).name

    @task
    def batches(run: str) -> list[int]:
        from pipelines.stages.plan import Run

        return Run(run).to_ingest

    @task
    def ingest(run: str, batch: int) -> None:
        from pipelines.stages.ingest import ingest
        from pipelines.stages.plan import Run

        ingest(Run(run), batch)

    # With no new file, `ingest` is skipped, which must not skip the rest.
    @task(trigger_rule="none_failed")
    def validate(run: str) -> list[int]:
        from pipelines.stages.plan import Run
        from pipelines.stages.validate import validate

        return validate(Run(run))

    @task
    def transform(run: str, batch: int) -> None:
        from pipelines.stages.plan import Run
        from pipelines.stages.transform import transform

        transform(Run(run), batch)

    @task(trigger_rule="all_done", outlets=[MARTS])
    def publish(run: str | None) -> str:
        from pipelines.stages.plan import Run
        from pipelines.stages.publish import publish

        if run is None:
            raise AirflowFailException("The run did not start.")
        with retried_if_useful():
            return publish(Run(run)).release

    # The only leaf: its state is the run's.
    @task(trigger_rule="all_done", retries=0)
    def conclude(run: str | None, release: str | None) -> None:
        from pipelines.stages.conclude import conclude, ending
        from pipelines.stages.plan import Run

        with retried_if_useful(), ending(Run(run) if run else None):
            if run is None or release is None:
                raise TailraceError("Nothing was published. See the log of the first task that failed.")
            conclude(Run(run), release)

    run = start()
    validated = validate(run)
    ingest.partial(run=run).expand(batch=batches(run)) >> validated
    published = publish(run)
    transform.partial(run=run).expand(batch=validated) >> published
    conclude(run, published)


tailrace_nightly()
