import ast
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import FunctionType, ModuleType

import numba
import numpy as np
import pytest

import batchfc
from batchfc.compiling.cache import COMPILER_TIME
from batchfc.compiling.jit import KERNELS, kernel
from batchfc.engine.watch import SEVERAL, Watch
from batchfc.folder import Folder
from batchfc.stats.arrays import Floats
from tests.processes import ends
from tests.samples import frame, run_here, shop

pytestmark = pytest.mark.slow

PACKAGE = Path(batchfc.__file__).parent
CALLEE = "from batchfc.compiling.jit import kernel\n@kernel\ndef inner(x: float) -> float:\n    return x + {}\n"
CALLER = """
from batchfc.compiling.jit import kernel
from callee import inner
@kernel
def outer(x: float) -> float:
    return inner(x)
"""


def call(folder, **env):
    script = (
        "from caller import outer; from batchfc.compiling.jit import KERNELS;"
        "print(outer(1.0), sum(KERNELS[outer].compiled.stats.cache_hits.values()))"
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=folder, env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_cache_lies_outside_the_source_and_sees_an_edit_to_a_callee(tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "caller.py").write_text(CALLER)
    (source / "callee.py").write_text(CALLEE.format(1))
    cache = {"BATCHFC_CACHE": str(tmp_path / "cache")}
    assert call(source, **cache) == ["2.0", "0"]
    assert call(source, **cache) == ["2.0", "1"]
    (source / "callee.py").write_text(CALLEE.format(5))
    assert call(source, **cache) == ["6.0", "0"]
    assert len(list((tmp_path / "cache").glob("caller-*/*/*.nbi"))) == 2
    assert sorted(os.listdir(source)) == ["callee.py", "caller.py"]


def test_a_callees_error_reaches_python():
    assert _first_of_zeros(2) == 0
    with pytest.raises(ValueError, match="negative"):
        _first_of_zeros(-1)


@kernel
def _zeros(count: int) -> Floats:
    out = np.empty(count)
    for i in range(count):
        out[i] = 0
    return out


@kernel
def _first_of_zeros(count: int) -> float:
    return _zeros(count)[0]


def test_numba_is_used_through_its_public_interface_alone():
    """`cgutils` is a part of its documented interface for extensions."""
    lines = [line for path in PACKAGE.rglob("*.py") for line in path.read_text().splitlines()]
    assert [line for line in lines if "numba.core" in line] == ["from numba.core import cgutils"]


def test_other_numba_code_keeps_its_own_cache_folder():
    usual = numba.config.CACHE_DIR
    assert _zeros(1) == 0
    assert usual == numba.config.CACHE_DIR


def test_without_a_writable_home_the_cache_is_a_private_temporary_folder(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    blocked = str(tmp_path / "caller.py")
    env = {"BATCHFC_CACHE": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert [call(tmp_path, **env)[1] for _ in range(2)] == ["0", "1"]
    assert next(tmp_path.glob("batchfc-*")).stat().st_mode & 0o077 == 0


def test_a_caller_is_compiled_anew_for_another_cpu_and_where_the_cache_has_lost_it(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    cache = {"BATCHFC_CACHE": str(tmp_path / "cache")}
    assert call(tmp_path, **cache) == ["2.0", "0"]
    assert call(tmp_path, NUMBA_CPU_NAME="generic", **cache) == ["2.0", "0"]
    for file in list(tmp_path.rglob("*.nb[ci]")):
        file.unlink()
    assert [call(tmp_path, **cache) for _ in range(2)] == [["2.0", "0"], ["2.0", "1"]]


def test_of_processes_that_start_together_one_compiles(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    with ThreadPoolExecutor() as pool:
        answers = pool.map(lambda _: call(tmp_path, BATCHFC_CACHE=str(tmp_path / "cache")), range(3))
    assert sorted(answers) == [["2.0", "0"], ["2.0", "1"], ["2.0", "1"]]


def test_only_forecasting_compiles(tmp_path, processes):
    frame(shop(2, 60)).to_csv(sales := tmp_path / "sales.csv", index=False)
    run_here(sales, tmp_path / "out", model="seasonal-naive")
    cache = tmp_path / "cache"
    script = "from batchfc.cli.main import main; import sys; sys.exit(max(main(own.split()) for own in sys.argv[1:]))"
    commands = ["check sales.csv", "runs out", "export out", "report out"]
    ends(processes.start(sys.executable, "-c", script, *commands, env={"BATCHFC_CACHE": str(cache)}))
    assert not list(cache.rglob("*.nbc"))


def test_the_turns_of_a_series_add_up_and_compiling_is_not_held_against_it(tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    watch = Watch(Folder.at(str(tmp_path)), "task", 1000, {})
    watch.working_on("a")
    with COMPILER_TIME:
        now[0] += 60
    now[0] += 1
    assert watch.overrunning(1.5) is None
    watch.working_on("b")
    now[0] += 1
    assert watch.overrunning(1.5) is None
    watch.working_on("a")
    now[0] += 1
    assert watch.overrunning(1.5) == "a"
    for _ in range(2):
        watch.working_on_several()
        now[0] += 1
        assert watch.overrunning(1.5) is None
    now[0] += 1
    assert watch.overrunning(1.5) is SEVERAL


def test_the_package_calls_no_subroutine_from_python():
    """A worker would load it in the middle of a run, and not as it starts."""
    called = []
    for path in PACKAGE.rglob("[a-z]*.py"):
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for statement in ast.parse(path.read_text()).body:
            if not _kernel_of(getattr(module, getattr(statement, "name", ""), None)):
                called += filter(None, (_kernel_of(_named(node, module)) for node in ast.walk(statement)))
    assert len(called) > 100
    assert [own.function.__name__ for own in called if not own.for_python] == []


def _kernel_of(value):
    return KERNELS.get(value) if isinstance(value, FunctionType) else None


def _named(node, module):
    if isinstance(node, ast.Attribute) and isinstance(owner := _named(node.value, module), ModuleType):
        return vars(owner).get(node.attr)
    return vars(module).get(node.id) if isinstance(node, ast.Name) else None
