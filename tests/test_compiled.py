"""Where compiled code is kept, and that it is never stale."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import allocators.compiled

KERNEL = """
from allocators.compiled import kernel
from allocators.constant import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
CALL = "from allocators.user import scaled as k; print(k(1), sum(k.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "install" / "allocators"
    folder.mkdir(parents=True)
    shutil.copy(allocators.compiled.__file__, folder)
    (folder / "__init__.py").touch()
    (folder / "user.py").write_text(KERNEL)
    (folder / "constant.py").write_text("FACTOR = 2")
    return folder


def call(package: Path):
    """The kernel's answer in a new process, and whether it came from the cache."""
    home = str(package.parents[1] / "home")
    variables = os.environ | {"HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", CALL]
    answer, hits = subprocess.check_output(command, cwd=package.parent, env=variables).split()
    return int(answer), bool(int(hits))


def test_a_change_in_an_imported_file_recompiles(package):
    assert [call(package), call(package)] == [(2, False), (2, True)]
    (package / "constant.py").write_text("FACTOR = 3")
    assert call(package) == (3, False)


@pytest.mark.parametrize(
    ("user", "used"),
    [
        ("mg_admm/iteration.py", "mg_admm/blocks.py mg_admm/limits.py physics.py"),
        ("mc_admm/iteration.py", "mc_admm/steps.py scaled.py roots.py"),
    ],
)
def test_imports_are_followed_through_an_allocators_folder(user, used):
    root = Path(allocators.compiled.__file__).parent
    followed = allocators.compiled._with_imports(root / user, set())
    assert {root / name for name in used.split()} <= followed


def test_an_install_that_cannot_be_written_to_caches_at_home(package):
    (package / "__pycache__").touch()  # a file in the folder's place stops even root
    assert [call(package), call(package)] == [(2, False), (2, True)]
    assert list((package.parents[1] / "home").rglob("*.nbc"))


def test_it_works_with_nowhere_to_cache(package):
    (package / "__pycache__").touch()
    (package.parents[1] / "home").touch()
    assert call(package) == (2, False)
