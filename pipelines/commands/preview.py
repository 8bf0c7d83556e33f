"""Reads and validates a file as a run would, but writes nothing."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from expectations.declaration import Table
from expectations.register import UNITS
from expectations.rules import failures_in_polars
from expectations.tables import TABLES
from pipelines.errors import UsageError
from pipelines.lake.catalog import Reading, table_of
from pipelines.merging import latest_rows, merge, with_origin
from pipelines.readers.ignored import why_ignored
from pipelines.readers.rows import Landed
from pipelines.settings.fleet import Settings, parse
from pipelines.stages.accounts import account
from pipelines.stages.ingest import read_rows
from pipelines.stages.validate import settle
from pipelines.workspace import Workspace


@dataclass(frozen=True)
class Examined:
    account: dict[str, Any]  # status, message and counts, as in the `files` mart
    problems: pl.DataFrame
    frame: pl.DataFrame  # the kept rows; of a log or a recording, only a summary


def examine(landed: Landed) -> Examined:
    rows, reading, _ = read_rows(landed, Reading(basis=""), keep=lambda _: None)
    [(kept, problems)] = settle(
        landed.table, [(landed.path, reading, rows)], landed.units, failures_in_polars
    )
    return Examined(account(reading), problems, kept)


def find_workspace(file: Path, named: str | None) -> Workspace | None:
    """The one named, else the one that the file lies in, else the current folder if it is one."""
    if named:
        return Workspace.at(named)
    folders = (*file.resolve().parents, Path.cwd())
    return next((Workspace.at(str(folder)) for folder in folders if (folder / "fleet.toml").is_file()), None)


def register(workspace: Workspace) -> pl.DataFrame:
    """Every row of the register that is in landing/ now."""
    landing, settings = workspace.store("landing"), parse(workspace.toml)
    files = []
    for item in landing.items("units"):
        if not why_ignored(item.key):
            with landing.local(item.key) as local:
                files.append(
                    with_origin(UNITS, examine(Landed(local, item.key, UNITS, settings)).frame, item.key)
                )
    return merge(UNITS, files)


def path_under_landing(file: Path, workspace: Workspace | None) -> str | None:
    """Where the file lies under landing/, or seems to, judging by a table's folder just above it."""
    file = file.absolute()
    if workspace:
        with suppress(ValueError):
            return (file.parent.resolve() / file.name).relative_to(workspace.place("landing")).as_posix()
    return next((path for n in (2, 3) if table_of(path := "/".join(file.parts[-n:]))), None)


def locate(file: Path, named: str | None, table: Table | None = None) -> Landed:
    """The file as a run would meet it. Without `table`, its folder must tell."""
    workspace = find_workspace(file, named)
    path = path_under_landing(file, workspace)
    table = table or TABLES.get(table_of(path or "") or "")
    if table is None:
        raise UsageError(f"{file} is in no table's folder. Name one of {', '.join(TABLES)} with --table.")
    if path is None or table_of(path) != table.name:
        path = f"{table.name}/{file.name}"
    if workspace is None:
        return Landed(file, path, table, Settings())
    units = {row["unit_id"]: row for row in latest_rows(register(workspace)).to_dicts()}
    return Landed(file, path, table, parse(workspace.toml), units or None)
