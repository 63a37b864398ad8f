"""What the webhook, the JSON log and Prometheus hear of a night."""

import json
import threading
from contextlib import nullcontext
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from batchfc.engine.stages import InProcess
from batchfc.report import webhook
from tests.report.test_state import SALES, WITHOUT_RIVERSIDE, until


@pytest.fixture
def hook(monkeypatch):
    """A server that keeps what it has `heard`, and gives its `answers` before any 200. For None it stays silent."""
    ended = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            if answer := (server.answers or [200]).pop(0):
                self.send_response(answer)
                self.end_headers()
            else:
                ended.wait()

        def log_message(self, *_):
            pass

    monkeypatch.setattr("batchfc.engine.cluster.dask_runner", lambda job: nullcontext(InProcess()))
    monkeypatch.setattr(webhook, "PAUSES", (0.01, 0.01))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.heard, server.answers, server.url = [], [], f"http://127.0.0.1:{server.server_port}/secret-token"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        ended.set()
        server.shutdown()


@pytest.fixture
def night(tmp_path, cli):
    def run(rows, *flags):
        rows.replace("Riverside", "<!channel>").to_parquet(file := tmp_path / "sales.parquet")
        usual = "--out", tmp_path / "out", "--id", "store,sku", "--model", "seasonal-naive", "--log-format", "json"
        code, _, log = cli("run", file, *usual, *flags)
        assert "secret-token" not in log
        return code, log

    return run


def test_each_outcome_is_told(hook, night, tmp_path):
    flags = "--webhook", hook.url, "--report", "--prometheus", tmp_path / "a.prom"
    outcomes = [night(until("2024-06-27"), *flags), night(WITHOUT_RIVERSIDE, *flags)]
    gates = [line for line in (tmp_path / "a.prom").read_text().splitlines() if line.startswith("batchfc_gate")]
    assert [line for line in gates if not line.endswith(" 0")] == [
        'batchfc_gate_failed{batchfc_job="a",gate="silent-group"} 1'
    ]
    outcomes += [night(SALES, *flags, "--value", "nothing"), night(SALES, *flags, "--horizon", 0)]
    states = ["published", "held-back", "failed", "failed"]
    assert ([code for code, _ in outcomes], [own["state"] for own in hook.heard]) == ([0, 3, 2, 2], states)
    for (_, log), state in zip(outcomes, states):
        assert state in [json.loads(line).get("event") for line in log.splitlines()]

    published, held, failed, _ = hook.heard
    assert published["report"] == f"{tmp_path}/out/runs/{published['run_id']}/report.html"
    assert published["totals"] == {"series": 40, "next_units": until("2024-06-27").query("ds > '2024-06-20'").y.sum()}
    assert "The sales of store '&lt;!channel&gt;' are missing since Friday" in held["text"]
    assert "has no column 'nothing'" in failed["text"]


@pytest.mark.parametrize(
    ("answers", "tries", "told"), [([503, 429], 3, True), ([500] * 3, 3, False), ([404], 1, False), ([None], 2, True)]
)
def test_it_is_tried_a_few_times_and_never_changes_the_outcome(hook, night, monkeypatch, answers, tries, told):
    monkeypatch.setenv(webhook.VARIABLE, hook.url)
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 2)
    hook.answers += answers
    code, log = night(SALES)
    assert (code, len(hook.heard), "webhook-failed" not in log) == (0, tries, told)
