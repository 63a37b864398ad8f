"""Telling someone how a night went. The webhook's URL is a secret, so nothing here logs it."""

import html
import json
import logging
import os
import time
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any

from batchfc.engine.run import Outcome
from batchfc.errors import redact
from batchfc.report.terminal import summary_lines
from batchfc.report.text import printable
from batchfc.store.runs import REPORT

VARIABLE = "BATCHFC_WEBHOOK"
TIMEOUT_SECONDS, PAUSES = 10, (1, 4)
"""The pauses lie between the tries, and are in seconds."""
TOO_MANY_REQUESTS, SERVER_ERRORS = 429, 500
_TOTALS = {"next_total": "next_units", "order_quantity": "ordered_units", "order_value": "order_value"}
_HEADLINES = {
    "published": "The forecast is published.",
    "held-back": "The forecast was held back. Do not order from it.",
    "not-published": "The forecast is complete, but another one stays published.",
    "export-failed": "The forecast is published, but did not reach the database.",
    "failed": "The forecast has failed. Any published orders are still the old ones.",
}
Message = dict[str, Any]
log = logging.getLogger("batchfc")


def message_of(out: str | None, outcome: Outcome | None, failure: str | None) -> Message:
    """Returns the news of a run into the folder `out`. Its `text` has all of it in words, as Slack wants them."""
    message: Message = {"state": "failed", "run_id": None, "reasons": [], "gates": [], "totals": {}, "report": None}
    figures = []
    if outcome:
        run, summary = outcome.run, outcome.run.summary
        state = "held-back" if outcome.exit_code else "not-published" if outcome.unpublished else "published"
        message |= {"state": "export-failed" if failure else state, "run_id": run.id}
        message["totals"] = {"series": summary.series} | {
            name: round(summary.sums[own], 2)
            for own, name in _TOTALS.items()
            if own in summary.sums and (own != "order_value" or summary.counts.get("costed"))
        }
        message["report"] = str(run.folder / REPORT) if run.folder.has(REPORT) else None
        if outcome.exit_code:
            message |= {"reasons": run.manifest["held_back_in_words"], "gates": run.manifest["held_back_by"]}
        figures = [f"{name}: {text}" for name, text in summary_lines(run.manifest) if name in ("Forecast", "Orders")]
    message["reasons"] = [redact(own) for own in (*message["reasons"], failure) if own]
    places = {"Run": message["run_id"], "Output": out and redact(out), "Report": message["report"]}
    lines = [_HEADLINES[message["state"]], *message["reasons"], *figures]
    lines += [f"{name}: {place}" for name, place in places.items() if place]
    # Slack takes <…> for a link or a mention.
    return {"text": html.escape("\n".join(map(printable, lines)), quote=False)} | message


def post(url: str | None, message: Message) -> None:
    """Sends it to the `url`, or else to that of the environment, if there is one. A failure is only a warning."""
    if not (url := url or os.environ.get(VARIABLE)):
        return
    for pause in (*PAUSES, None):
        problem, passing = _sent(url, json.dumps(message).encode())
        if not (problem and passing and pause):
            break
        time.sleep(pause)
    if problem:
        log.warning("The webhook was not told: %s.", problem, extra={"event": "webhook-failed"})


def _sent(url: str, body: bytes) -> tuple[str | None, bool]:
    """Returns any problem, and whether it may pass."""
    try:
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError
        request = urllib.request.Request(url, body, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as answer:
            # After a redirection, the message would be dropped.
            return "it redirects to another URL" if answer.url != url else None, False
    except urllib.error.HTTPError as error:
        with error:
            return f"it answered {error.code}", error.code == TOO_MANY_REQUESTS or error.code >= SERVER_ERRORS
    except (OSError, HTTPException) as error:
        return f"it could not be reached ({type(getattr(error, 'reason', error)).__name__})", True
    except ValueError:
        return "its URL is not one of http or https", False
