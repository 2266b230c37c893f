"""A numba pipeline for the functions that only kernels call.

numba makes machine code of every function that it compiles, though each caller links in the
function's LLVM code and makes its own. Leaving that out spares about a quarter of the time to
compile, and changes no kernel. numba has no option for it, so this overrides its code library.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _CodegenWithoutGlobals:
    """There is no machine code, and so no global in which to note a function's environment."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, name: str, environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _LinkOnlyLibrary(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _CodegenWithoutGlobals(self._codegen)

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        """Null, as numba gives for any function that Python cannot call."""
        self._ensure_finalized()
        return 0


class LinkOnlyCompiler(Compiler):
    """For numba's `pipeline_class`."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), "link only")


class KernelCompiler(Compiler):
    """For a function that links in such others. Their `print` needs their environments."""

    def compile_extra(self, function: Any) -> Any:
        result = super().compile_extra(function)
        for environment in result._find_referenced_environments():  # noqa: SLF001
            result.library.codegen.set_env(environment.env_name, environment)
        return result
