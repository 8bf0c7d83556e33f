"""Every input table, by the name of its folder in `landing/`."""

from expectations.inspections import GATE_TESTS, INSPECTIONS
from expectations.logs import INDEX_TESTS, LOGS, PRICES
from expectations.model_tests import MODEL_TESTS
from expectations.recordings import RECORDINGS
from expectations.register import EVENTS, UNITS

TABLES = {
    table.name: table
    for table in (UNITS, INSPECTIONS, GATE_TESTS, INDEX_TESTS, MODEL_TESTS, LOGS, EVENTS, PRICES, RECORDINGS)
}
