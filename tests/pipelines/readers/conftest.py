import pytest

from tests.pipelines.readers.saved import Desk


@pytest.fixture
def read(tmp_path):
    return Desk(tmp_path)
