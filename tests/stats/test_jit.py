import ast
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytest

import batchfc
from batchfc.engine.watch import SEVERAL, Watch
from batchfc.folder import Folder
from batchfc.stats.arrays import Floats
from batchfc.stats.cache import COMPILER_TIME
from batchfc.stats.jit import Kernel, kernel, subroutine
from tests.processes import ends
from tests.samples import frame, run_here, shop

pytestmark = pytest.mark.slow

PACKAGE = Path(batchfc.__file__).parent
CALLEE = "from batchfc.stats.jit import kernel\n@kernel\ndef inner(x: float) -> float:\n    return x + {}\n"
LOOPING = """
from batchfc.stats.jit import kernel
@kernel
def inner(x: float) -> float:
    for _ in range({}):
        x *= 2
    return x
"""
CALLER = """
from batchfc.stats.jit import kernel
from callee import inner
@kernel
def outer(x: float) -> float:
    return inner(x)
"""


def call(folder, **env):
    script = "from caller import outer; print(outer(1.0), sum(outer.stats.cache_hits.values()))"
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
    assert sorted(os.listdir(source)) == ["callee.py", "caller.py"]


def test_a_callee_with_a_loop_is_compiled_apart_from_its_caller(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    cache = {"BATCHFC_CACHE": str(tmp_path / "cache")}
    for rounds, expected in ((1, ["2.0", "0"]), (3, ["8.0", "1"])):
        (tmp_path / "callee.py").write_text(LOOPING.format(rounds))
        assert call(tmp_path, **cache) == expected
    for file in list(tmp_path.rglob("*.inner-*")):
        file.unlink()
    assert call(tmp_path, **cache) == ["8.0", "1"]


def test_a_callees_error_reaches_python_and_storing_a_caller_does_not_let_it_run_without_its_callee():
    assert _first_of_zeros.store()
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


COUNTING = """
import sys
import numba
import numpy as np
from numba.core.runtime import rtsys
from batchfc.stats.decompose import moving_average

y = np.arange(30.0)
references = sys.getrefcount(y)
moving_average(y, 7)
before = rtsys.get_allocation_stats()
kept = [moving_average(y, 7) for _ in range(100)]
held = rtsys.get_allocation_stats()
del kept
after = rtsys.get_allocation_stats()
print(*((now.alloc - before.alloc) - (now.free - before.free) for now in (held, after)))
print(sys.getrefcount(y) - references)

other = numba.njit(lambda x: (x, x))
other(y)
print("atomicrmw" in other.inspect_llvm(other.signatures[0]))
"""


def test_a_kernel_frees_all_but_its_result_and_other_numba_code_keeps_its_atomic_counts():
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    done = subprocess.run([sys.executable, "-c", COUNTING], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["100", "0", "0", "True"], done.stderr


class _Pair(NamedTuple):
    values: Floats
    count: int


@kernel
def _paired(count: int) -> _Pair:
    return _Pair(_zeros(count), count)


def test_a_kernel_looks_up_the_classes_of_its_result_once_and_keeps_their_counts():
    _paired(1)
    references, called = sys.getrefcount(_Pair), []
    sys.setprofile(lambda frame, event, _: called.append(frame.f_code.co_name))
    try:
        pair = _paired(3)
    finally:
        sys.setprofile(None)
    assert (type(pair), type(pair.values), pair.values.tolist()) == (_Pair, np.ndarray, [0, 0, 0])
    assert called and not any("pickle" in name for name in called)
    del pair
    after = sys.getrefcount(_Pair)
    assert after == references


def test_without_a_writable_home_the_cache_is_a_private_temporary_folder(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    blocked = str(tmp_path / "caller.py")
    env = {"BATCHFC_CACHE": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert [call(tmp_path, **env)[1] for _ in range(2)] == ["0", "1"]
    assert next(tmp_path.glob("batchfc-*")).stat().st_mode & 0o077 == 0


def test_the_cache_survives_a_reinstall_elsewhere_and_is_apart_for_another_cpu(tmp_path):
    cache = {"BATCHFC_CACHE": str(tmp_path / "cache")}
    for name, hits in (("first", "0"), ("second", "1")):
        (source := tmp_path / name).mkdir()
        (source / "caller.py").write_text(CALLER)
        (source / "callee.py").write_text(CALLEE.format(1))
        assert call(source, **cache) == ["2.0", hits]
    assert call(source, NUMBA_CPU_NAME="generic", **cache) == ["2.0", "0"]
    assert len(os.listdir(tmp_path / "cache")) == 2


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


@subroutine
def _sum_to(count: int) -> int:
    total = 0
    for i in range(count + 1):
        total += i
    return total


@kernel
def _twice_the_sum_to(count: int) -> int:
    return 2 * _sum_to(count)


def test_a_subroutine_gets_an_entry_from_python_only_when_python_calls_it():
    assert _twice_the_sum_to(4) == 20
    compiled = _sum_to._compiled
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.llvm_cpython_wrapper_name)
    assert (_sum_to(4), _sum_to(5), _twice_the_sum_to(5)) == (10, 15, 30)


def test_the_package_calls_no_subroutine_from_python():
    """It would be compiled a second time in the middle of a run, even in an image that was warmed."""
    called = []
    for path in PACKAGE.rglob("[a-z]*.py"):
        module = import_module(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for statement in ast.parse(path.read_text()).body:
            if not isinstance(getattr(module, getattr(statement, "name", ""), None), Kernel):
                named = (_named(node, module) for node in ast.walk(statement))
                called += [own for own in named if isinstance(own, Kernel)]
    assert len(called) > 100
    assert [own.py_func.__name__ for own in called if not own._for_python] == []


def _named(node, module):
    if isinstance(node, ast.Attribute) and isinstance(owner := _named(node.value, module), ModuleType):
        return vars(owner).get(node.attr)
    return vars(module).get(node.id) if isinstance(node, ast.Name) else None
