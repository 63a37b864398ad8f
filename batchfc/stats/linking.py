"""How one kernel calls another.

numba would copy a callee into each of its callers, and optimise and assemble it there again. A call through a slot
that holds the callee's address lets each kernel be compiled once, and without waiting for its callees.
"""

import ctypes
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.typing.templates import Signature, make_concrete_template


class Slot:
    """For the kernel with this unique `name`. It must be filled before any caller runs."""

    def __init__(self, name: str) -> None:
        self._name, self._address = name, ctypes.c_void_p()
        binding.add_symbol(name, ctypes.addressof(self._address))

    def fill(self, compiled: Any) -> None:
        self._address.value = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)

    def emit_call(self, context: Any, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> ir.Value:
        convention, module = context.call_conv, builder.module
        pointer = convention.get_function_type(signature.return_type, signature.args).as_pointer()
        callee = builder.load(module.globals.get(self._name) or ir.GlobalVariable(module, pointer, self._name))
        status, result = convention.call_function(builder, callee, signature.return_type, signature.args, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def emit_copy(compiled: Any, context: Any, builder: ir.IRBuilder, signature: Signature, arguments: Any) -> ir.Value:
    """A call of the caller's own copy, which the optimiser can inline."""
    context.add_linking_libs([compiled.library])
    return context.call_internal(builder, compiled.fndesc, signature, arguments)


def function_type(name: str, signature: Signature, emit: Callable[..., ir.Value], context: Any) -> types.Function:
    """The type that a caller sees, of the function with this unique `name`, whose calls `emit` generates."""
    context.insert_func_defn([(emit, name, signature.args)])
    return types.Function(make_concrete_template(name, name, [signature]))
