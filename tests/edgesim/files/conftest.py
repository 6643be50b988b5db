import pytest

from tests.support.inputs import saver


@pytest.fixture
def saved(tmp_path):
    return saver(tmp_path, "trace.csv")
