"""Compiling ahead of time."""

import os
import subprocess
import sys

import pytest

AHEAD = """
from edgesim.studies.compiling import compile_ahead
done = []
compile_ahead(["equal", "fixed", "edf"], 2, done.append)
assert done[-1] >= 2 / 3
"""
LATER = """
from numba.core.event import install_recorder
from edgesim.studies.compiling import compile_ahead
with install_recorder("numba:compile") as compiled:
    compile_ahead(["equal", "fixed", "edf"], 1)
assert not compiled.buffer
"""


@pytest.mark.slow
def test_what_several_processes_compile_is_there_for_a_later_run(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for script in AHEAD, LATER:
        subprocess.run([sys.executable, "-c", script], env=variables, check=True)
    assert len(list(tmp_path.glob("*/allocators.baselines.*.nbc"))) == 3
