"""Settings for fast recordings."""

from pipelines.settings.section import Section


class RecordingKeys(Section):
    """The keys that a [[source]] may give for a recording."""


class Fatigue(Section):
    """[fatigue.NAME]: an S-N curve."""
