"""[taps.UNIT]: the spiral case's geometry at a unit's Winter-Kennedy taps."""

from pipelines.settings.section import Section


class Taps(Section):
    pass
