import shutil

import pytest

from tests.support import own_allocators
from tests.support.experiments import REPLAY, SCENARIO


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's working folder: small.toml, replay.toml with its trace, and own.py."""
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "small.toml").write_text(SCENARIO)
    (folder / "replay.toml").write_text(REPLAY)
    (folder / "trace.csv").write_text("time,bits\n0,40\n1,20\n")
    shutil.copy(own_allocators.__file__, folder / "own.py")
    monkeypatch.chdir(folder)
    return folder
