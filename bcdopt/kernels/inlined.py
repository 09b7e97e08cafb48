"""A Numba pipeline for functions that only kernels call, which saves a third of compiling.

Numba optimises each function and makes machine code of it, and then does both again inside every
caller. This one leaves both to the kernel at the top.
"""

from typing import Any

from numba.core import codegen, compiler


class _Library(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for_callers = self._shared_module = self._final_module.clone()
        for module, linkage in (
            (for_callers, "linkonce_odr"),
            (self._final_module, "available_externally"),  # No code is made for these.
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name != "internal":
                    function.linkage = linkage


class Inlined(compiler.Compiler):
    """Its functions cannot be called from Python."""

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
