"""Numba's compiler, without the work that our kernels do not need.

Numba optimises each function three times and makes machine code for it, and does all that again inside each caller.
Here it is done once, for the kernel that Python calls, and passes that our kernels have no use for are left out.
The names that this overrides are private, so `_jit` does without it where they are missing.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
if not all(hasattr(JITCodeLibrary, name) for name in _OVERRIDDEN):
    raise ImportError("this Numba's code libraries work in another way")
_UNUSED_PASSES = ("inline_closure_likes", "nopython_rewrites")  # kernels have no closures and no array expressions
_FREEING_PASS = "ir_legalization"  # it has each variable released after its last use


class _EntryLibrary(JITCodeLibrary):
    """Of a kernel that Python calls. It is optimised once, whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage = "internal"  # a callee, whose unused arguments can then be dropped
        made = self._codegen._module_pass_manager()
        passes, *builder = made if isinstance(made, tuple) else (made,)  # by the version of llvmlite
        passes.run(self._final_module, *builder)


class _WithoutEngine:
    """Numba would store a function's environment at an address, which a function with no machine code lacks."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def set_env(self, *_: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)


class _InnerLibrary(_EntryLibrary):
    """Of a function that only kernels call. They link its code as it is."""

    @property
    def codegen(self) -> Any:
        return _WithoutEngine(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@contextlib.contextmanager
def _collection_paused() -> Iterator[None]:
    """The compiler makes millions of objects, and the collector would spend a twentieth of the time on them."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


class LeanCompiler(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        unused = _UNUSED_PASSES if self.state.flags.nrt else (*_UNUSED_PASSES, _FREEING_PASS)
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() not in unused]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        state = self.state
        kind = _InnerLibrary if state.flags.no_cpython_wrapper else _EntryLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with _collection_paused():
            return super().compile_extra(function)
