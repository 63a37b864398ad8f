"""What the audit finds, and what it keeps with a run for the next night to be compared with."""

from typing import NamedTuple

from pydantic import BaseModel

from batchfc.audit.tally import Sampled
from batchfc.job_types import Gate

IN_WORDS: dict[Gate, str] = {
    "stray-date": "Some sales have a date that cannot be right.",
    "partial-end": "The latest sales seem to be incomplete.",
    "earlier-end": "The latest sales are missing.",
    "stale-input": "No new sales have come in.",
    "silent-group": "The sales of a store or a category are missing.",
    "doubled-rows": "Some sales seem to have been loaded twice.",
    "outsized-sales": "Some sales are far too large to be true.",
    "changed-history": "Past sales are not what they were last night.",
    "cut-file": "A file seems to have been cut off.",
    "total-jump": "The forecast has jumped, and nothing explains why.",
    "changed-stock": "The stock figures do not follow from last night's.",
    "stale-stock": "The stock figures are still last night's.",
    "unrecorded-orders": "The last orders are not among the open ones, and would be placed again.",
    "order-jump": "The orders are far larger than the demand calls for.",
}
"""What each gate means to a planner."""


class Reason(NamedTuple):
    """Why a run is held back."""

    gate: str
    """The gate, or the flag of the limit."""
    text: str
    in_words: list[str]
    """The same for a planner."""


class Finding(BaseModel):
    gate: Gate
    subject: str
    """Tells it from others of its gate. What the published run had too does not hold a run back again."""
    evidence: str
    since: int | None = None
    """The slot from which the history cannot be believed, if there is one."""
    minor: bool = False
    """Whether it is too small to hold a run back."""
    in_words: str = ""
    """For a planner, if it can say more than its gate's IN_WORDS."""


class Fingerprint(BaseModel):
    first_period: int
    last_period: int
    """Of the history, without an end that could not be believed."""
    first_block: int
    sample: dict[str, Sampled]
    """As in `Tally`, from that block on."""
    shares: dict[str, float]
    """Of each group that was selling, in the recent sales."""
    unterminated: bool
    """Whether any text file lacked the line break at its end."""
    findings: list[Finding]
    stock_columns: list[str] = []
    """The optional ones that the stock file had."""
    stock_terminated: bool = False
    """Whether that was text which ended in a line break, or no text."""
    overrides: list[str] = []
    """The keys of those that had begun. They hide periods from the model, which may move its forecast."""
    end_seen: str | None = None
    """When a run first began on an input with this end, if that was an earlier one."""
    last_dip: str | None = None
    """The subject of the latest `partial-end`, of this run or of one that it followed. A dip goes on through a night
    that is too mild for a finding."""

    def new_among(self, findings: list[Finding]) -> list[Finding]:
        """Those that this run did not have."""
        known = {("partial-end", self.last_dip), *((own.gate, own.subject) for own in self.findings)}
        return [finding for finding in findings if (finding.gate, finding.subject) not in known]
