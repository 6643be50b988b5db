"""Work that Numba does by default and that we can spare, in compiling and in loading.

These lean on Numba's internals, so they are kept together. Without them all is only slower.
"""

from typing import Any

from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys


class QuickCache(caching.FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all of the compiler, which takes half a second."""

    def load_overload(self, signature: Any, target: Any) -> Any:
        rtsys.initialize(target)
        return super().load_overload(signature, _Without(target, "refresh"))


class LinkOnly(compiler.Compiler):  # type: ignore[misc]
    """The pipeline of a kernel that is only linked into its callers.

    Numba optimises each function and makes machine code of it, together with all that it calls, and
    does so again for each caller. Doing that once, for the entry, nearly halves the time.
    """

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
        return _Without(self._codegen, "set_env")  # that needs a place in the machine code


class _Without:
    """An object, with one method that does nothing."""

    def __init__(self, whole: Any, method: str) -> None:
        self._whole = whole
        setattr(self, method, lambda *_: None)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)
