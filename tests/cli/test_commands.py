import os
import pty
import subprocess

import pytest

from batchfc import InputError, Job
from batchfc.errors import redact
from tests.processes import PYTHON
from tests.samples import frame, shop


@pytest.fixture
def sales(tmp_path):
    frame(shop(2, 60) | {"[red]\x1b[2J": [1, -1, 3]}).to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path / "sales.csv"


def test_help_loads_no_library():
    script = (
        "import sys\nfrom batchfc.cli.main import main\ntry: main(['--help'])\nexcept SystemExit: print(*sys.modules)"
    )
    loaded = subprocess.run([PYTHON, "-c", script], capture_output=True, text=True).stdout.split()
    assert "demo" in loaded
    assert not {"numpy", "pydantic", "pyarrow", "dask", "numba", "rich"} & set(loaded)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rnu"], "Did you mean 'run'"),
        (["run", "--horizn", "3"], "Did you mean '--horizon'"),
        (["run", "--out", "x"], "No input was given"),
        (["run", "nowhere.csv"], "Name one with --out"),
        (["run", "nowhere.csv", "--out", "x"], "nowhere.csv does not exist"),
        (["run", "--model", "arima"], "--model cannot be 'arima'"),
        (["run", "--order", "1,0"], "--order takes three numbers"),
        (["run", "--order", "1,0,1"], "need --model sarima, gsarma or gpar"),
        (["report", "nowhere"], "has no published run"),
        (["runs", "nowhere"], "has no runs"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(cli, arguments, message):
    code, out, error = cli(*arguments)
    assert (code, out, len(error.splitlines())) == (2, "", 1)
    assert message in error


def test_check_shows_what_was_understood(cli, sales):
    code, out, _ = cli("check", sales)
    total = sum(y.sum() for y in shop(2, 60).values()) + 3
    assert code == 0
    for part in ("daily", "2024-05-02 to 2024-06-30", f"{total:,.0f}\n", "1 negative rows", "sku000"):
        assert part in out


def test_explain_helps_to_find_a_series_and_keeps_its_id_from_the_terminal(cli, sales):
    assert "--series" in cli("explain", sales)[2]
    assert "Did you mean 'sku001'" in cli("explain", sales, "--series", "sku01")[2]
    assert cli("explain", sales, "--series", "[red]\x1b[2J")[1].startswith("Series [red]\\x1b[2J\n")
    assert "ESACF" in cli("explain", sales, "--series", "sku000", "--model", "sarima", "--search", "esacf")[1]


def test_a_job_file_has_the_flags_names_and_flags_win(cli, sales, tmp_path):
    (path := tmp_path / "job.toml").write_text(
        f"input = '{sales}'\nas-of = 2024-06-20\nhorizon = 3\nlevels = [50, 97.5]"
    )
    assert Job.from_file(path).levels == (50, 97.5)
    assert "2024-06-21 to 2024-06-25" in cli("check", "--job", path, "--horizon", 5)[1]
    path.write_text("horizn = 3")
    with pytest.raises(InputError, match=r"job\.toml: There is no setting 'horizn'\. Did you mean 'horizon'"):
        Job.from_file(path)


def test_credentials_in_urls_are_masked():
    assert (
        redact("see ftp://me:secret@host/a and https://host/a?token=secret.")
        == "see ftp://***@host/a and https://host/a?***"
    )
    job = Job(input="ftp://me:secret@host/a", out="https://host/a?token=secret", storage_options={"key": "secret"})
    assert "secret" not in str(job.public_settings())


def test_on_a_terminal_there_is_a_bar_and_the_summary_goes_to_stdout(sales, tmp_path):
    screen, terminal = pty.openpty()
    command = [PYTHON, "-m", "batchfc", "run", sales, "--out", tmp_path / "out", "--workers", "1", "--model", "ets"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, text=True, env=os.environ | {"TERM": "xterm"}
    ) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError, match="Input/output"):
            while chunk := os.read(screen, 4096):
                shown += chunk
        summary = process.stdout.read()
    assert process.returncode == 0
    assert "━".encode() in shown
    for part in ("published", "2 ok, 1 fallback", "seasonal naive", "out/latest/forecasts"):
        assert part in summary
