"""Where compiled code is kept, and that it is never stale."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from allocators.core import compiled, shortcuts

KERNEL = """
from allocators.core.compiled import entry
{importing}

@entry
def scaled(x):
    return FACTOR * x
"""
CALL = "from {}.user import scaled as k; print(k(1), sum(k.stats.cache_hits.values()))"
PLAIN = "from allocators.constant import FACTOR"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "install" / "allocators"
    (folder / "core").mkdir(parents=True)
    for module in compiled, shortcuts:
        shutil.copy(module.__file__, folder / "core")
    (folder / "__init__.py").touch()
    (folder / "user.py").write_text(KERNEL.format(importing=PLAIN))
    (folder / "constant.py").write_text("FACTOR = 2")
    return folder


def call(package: Path):
    """The kernel's answer in a new process, and whether it came from the cache."""
    home = str(package.parents[1] / "home")
    variables = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", CALL.format(package.name)]
    answer, hits = subprocess.check_output(command, cwd=package.parent, env=variables).split()
    return int(answer), bool(int(hits))


@pytest.mark.parametrize(
    "importing",
    [
        PLAIN,
        "from .constant import FACTOR",
        "import allocators.constant as c\nFACTOR = c.FACTOR",
        "FACTOR = __import__('allocators.constant').constant.FACTOR",
    ],
)
def test_a_change_in_another_file_recompiles_however_that_is_imported(package, importing):
    (package / "user.py").write_text(KERNEL.format(importing=importing))
    assert [call(package), call(package)] == [(2, False), (2, True)]
    (package / "constant.py").write_text("FACTOR = 3")
    assert call(package) == (3, False)
    assert len(list((package / "__pycache__").iterdir())) == 1  # the old code is gone


def test_a_move_recompiles(package):
    assert call(package) == (2, False)
    (package / "constant").mkdir()  # a package hides the module of the same name
    (package / "constant" / "__init__.py").write_text("FACTOR = 5")
    assert call(package) == (5, False)


def test_a_kernel_of_the_simulator_follows_the_allocators(package):
    other = package.with_name("edgesim")
    other.mkdir()
    (other / "__init__.py").touch()
    (package / "user.py").rename(other / "user.py")
    assert [call(other), call(other)] == [(2, False), (2, True)]
    (package / "constant.py").write_text("FACTOR = 3")
    assert call(other) == (3, False)


def test_first_runs_at_once_share_the_cache(package):
    with ThreadPoolExecutor(4) as threads:
        assert [answer for answer, _ in threads.map(call, [package] * 4)] == [2] * 4
    assert call(package) == (2, True)


def test_an_install_that_cannot_be_written_to_caches_at_home(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [call(package), call(package)] == [(2, False), (2, True)]
    assert list((package.parents[1] / "home").rglob("*.nbc"))


def test_it_works_with_nowhere_to_cache(package):
    (package / "__pycache__").touch()
    (package.parents[1] / "home").touch()
    assert call(package) == (2, False)
