"""Kernels that are only linked into their callers.

Numba optimises each function and makes machine code of it, together with all that it calls, and
does so again for each caller. Doing that once, for the entry, halves the time to compile.
"""

from typing import Any

from numba.core import codegen, compiler


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """Numba's pipeline, with a library that stays LLVM code."""

    def compile_extra(self, function: Any) -> Any:
        generator = self.state.targetctx.codegen()
        self.state.library = _Library(generator, function.__qualname__)
        return super().compile_extra(function)


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """If Numba renames one of these steps, that step is merely taken again."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)


class _WithoutEnvironments:
    """With no machine code, there is no place to store a function's Python environment."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass
