"""What the audit finds, and what it keeps with a run for the next night to be compared with."""

from pydantic import BaseModel

from batchfc.audit.tally import Sampled
from batchfc.job_types import Gate


class Finding(BaseModel):
    gate: Gate
    subject: str
    """Tells it from others of its gate. What the published run had too does not hold a run back again."""
    evidence: str
    since: int | None = None
    """The slot from which the history cannot be believed, if there is one."""
    minor: bool = False
    """Whether it is too small to hold a run back."""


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
