"""[[source]]: how to read files that cannot explain themselves."""

from datetime import datetime
from typing import Literal

from pydantic import PositiveInt

from pipelines.settings.recording import RecordingKeys
from pipelines.settings.section import Section, Timezone


class Matrix(Section):
    across: str
    down: str
    values: str


class Source(RecordingKeys):
    match: str
    unit_id: str | None = None
    model_id: str | None = None
    area: str | None = None
    timezone: Timezone | None = None
    sheet: str | PositiveInt | None = None
    header_row: int | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_format: str | None = None
    start: datetime | None = None
    stamp: Literal["start", "end"] = "start"
    on_change: bool = False
    matrix: Matrix | None = None
    columns: dict[str, str | PositiveInt] = {}
    constants: dict[str, float | str] = {}
    tags: dict[str, str] = {}
