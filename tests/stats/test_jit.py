import os
import subprocess
import sys

CALLEE = "from batchfc.stats.jit import kernel\n@kernel\ndef inner(x: float) -> float:\n    return x + {}\n"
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


def test_without_a_writable_home_the_cache_is_a_private_temporary_folder(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    blocked = str(tmp_path / "caller.py")
    env = {"BATCHFC_CACHE": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(tmp_path)}
    assert [call(tmp_path, **env)[1] for _ in range(2)] == ["0", "1"]
    assert next(tmp_path.glob("batchfc-*")).stat().st_mode & 0o077 == 0
