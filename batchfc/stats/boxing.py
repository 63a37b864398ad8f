"""Handing a kernel's arrays back to Python.

For each array and named tuple that it returns, numba looks the class up from a pickle, by a call into Python. That
took a fiftieth of a run. Here each kernel keeps what it has looked up.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.pythonapi import PythonAPI


class Remembering(PythonAPI):
    """The code that it generates runs under the GIL, which guards what is kept."""

    def unserialize(self, structptr: Any) -> ir.Value:
        """A new reference to the object that is pickled at `structptr`."""
        if not isinstance(structptr, ir.GlobalVariable):  # an exception, which is only known when it is raised
            return super().unserialize(structptr)
        kept = cgutils.add_global_variable(self.module, self.pyobj, f"{structptr.name}.kept")
        kept.linkage, kept.initializer = "internal", self.get_null_object()
        with cgutils.if_unlikely(self.builder, cgutils.is_null(self.builder, self.builder.load(kept))):
            self.builder.store(super().unserialize(structptr), kept)
        self.incref(found := self.builder.load(kept))
        return found
