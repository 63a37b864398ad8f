"""Counting a kernel's references to its arrays with plain instructions.

numba's atomic ones took a fifth of the kernels' time. They are not needed here: each call from Python wraps its
arrays in counters of its own, and a kernel starts no threads, so no other thread can see a counter while it runs.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_CHANGES = {"NRT_incref": 1, "NRT_decref": -1}
"""The functions that are replaced. They keep their names, by which numba finds and drops needless pairs of calls."""
_SIGNATURE = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])


class PlainCountCompiler(Compiler):
    """numba's own steps, into a library that counts so."""

    def define_pipelines(self) -> Any:
        state: Any = self.state
        library = state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        library.enable_object_caching()
        module = library.create_ir_module("references")
        for name, change in _CHANGES.items():
            _define(module, name, change)
        library.add_ir_module(module)  # before numba's own, so that these stay
        return super().define_pipelines()


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Just enough to find the needless counts. numba optimises each function in full here, and again later."""
        codegen: Any = self.codegen
        ll_module.data_layout = codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.add_refprune_pass()
        passes.run(ll_module, codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """Afterwards the functions are private, so that the process's other numba code keeps the atomic ones."""
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.name in _CHANGES:
                function.linkage = "internal"


def _define(module: ir.Module, name: str, change: int) -> None:
    """Its argument is null for an array that nobody owns, and otherwise a record that begins with the count."""
    function = ir.Function(module, _SIGNATURE, name)
    function.attributes.add("noinline")
    builder, (record,) = ir.IRBuilder(function.append_basic_block()), function.args
    with cgutils.if_likely(builder, cgutils.is_not_null(builder, record)):
        place = builder.bitcast(record, cgutils.intp_t.as_pointer())
        builder.store(count := builder.add(builder.load(place), cgutils.intp_t(change)), place)
        if change < 0:
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, count)):
                builder.call(ir.Function(module, _SIGNATURE, "NRT_MemInfo_call_dtor"), [record])
    builder.ret_void()
