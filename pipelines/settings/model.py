"""[model.NAME]: what a model's test data do not say."""

from pydantic import PositiveFloat

from pipelines.settings.section import Section


class Model(Section):
    scale: PositiveFloat | None = None
    diameter_m: PositiveFloat | None = None
    outlet_diameter_m: PositiveFloat | None = None
    speed_rpm: PositiveFloat | None = None
