"""Compilation of numeric kernels, cached on disk so that it happens once per install."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parent.parent
_OWN_IMPORT = re.compile(r"^from ((?:allocators|edgesim)[\w.]*) import (\w*)", re.MULTILINE)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is compiled on first use, and kept on disk."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compiled into the kernels that call it. Division by zero gives inf or NaN, as in IEEE 754."""
    compiler = numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(Function, compiler(function))


def bare_entry(function: Function) -> Function:
    """An entry whose kernels allocate nothing, and so need not count references to arrays."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers. Under a bare entry, no other may return a view."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))


def formula(function: Function) -> Function:
    """Leave a function as plain Python, for floats and arrays, and let kernels call it too."""
    return cast(Function, register_jitable(error_model="numpy")(function))


def _compile(function: Function, **options: bool) -> Function:
    folder = _cache_folder(Path(function.__code__.co_filename))
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)
    try:
        compiler = numba.njit(
            cache=folder is not None, error_model="numpy", no_cfunc_wrapper=True, **options
        )
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = usual


@functools.cache
def _cache_folder(source: Path) -> Path | None:
    """The first writable place for this file's machine code, or None if there is none.

    Numba notices edits to a kernel's own file only. The folder's name covers the files that it
    imports too, so an upgrade can never run old machine code.
    """
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(_with_imports(source, set())))))
    homes = [os.environ.get("NUMBA_CACHE_DIR"), source.parent / "__pycache__"]
    for home in filter(None, [*homes, platformdirs.user_cache_path("edgesim")]):
        folder = Path(home) / f"{source.stem}-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


def _with_imports(source: Path, found: set[Path]) -> set[Path]:
    if source.is_file() and source not in found:
        found.add(source)
        for module, first_name in _OWN_IMPORT.findall(source.read_text(encoding="utf-8")):
            path = _ROOT.joinpath(*module.split("."))
            _with_imports(path.with_suffix(".py"), found)
            _with_imports(path / f"{first_name}.py", found)
    return found
