"""A compiled kernel as one file.

numba's own cache keeps the intermediate code too, and loads its whole compiler before the first kernel. Together
those took twice as long as the machine code.
"""

import pickle
from pathlib import Path
from typing import Any

from llvmlite import binding
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from batchfc.folder import Folder


def save(path: Path, compiled: Any, is_copied: bool) -> None:
    """Whole or not at all. Only a kernel that `is_copied` into its callers keeps its intermediate code."""
    (name, kind, (machine_code, intermediate)), *rest = compiled._reduce()
    if not is_copied:
        intermediate = _empty_functions(compiled.library)
    Folder.at(str(path.parent)).write(path.name, serialize.dumps(((name, kind, (machine_code, intermediate)), *rest)))


def load(path: Path, context: Any) -> CompileResult:
    rtsys.initialize(context)
    return CompileResult._rebuild(context, *pickle.loads(path.read_bytes()))


def _empty_functions(library: Any) -> bytes:
    """Intermediate code with just their names, from which numba learns what the machine code defines."""
    names = [own.name for own in library.get_defined_functions() if own.linkage == binding.Linkage.external]
    return binding.parse_assembly("\n".join(f'define void @"{name}"() {{ ret void }}' for name in names)).as_bitcode()
