"""What a run keeps of its plan, so that `explain --run` and a what-if need not work it out again."""

from pydantic import BaseModel

from batchfc.data.drivers import Driver
from batchfc.data.overrides import Override
from batchfc.engine.lists import overrides_for
from batchfc.engine.plan import Plan
from batchfc.store.runs import BASIS, Run


class Basis(BaseModel):
    keys: tuple[str, ...]
    """The names of the parts of the id, as the sales spell them."""
    dates: str
    """How the sales write theirs."""
    drivers: tuple[Driver, ...]
    """Without those of the rivals."""
    passed: int
    extras: tuple[str, ...]
    overrides: list[Override]
    ratios: dict[str, float]
    """These four are as in the panel and the plan."""


def write_basis(plan: Plan) -> None:
    sales, panel = plan.inputs[0], plan.known_panel
    basis = Basis(
        keys=sales.layout.keys,
        dates=sales.reading.dates,
        drivers=panel.drivers.rows,
        passed=panel.passed,
        extras=plan.extras,
        overrides=overrides_for(plan).all,
        ratios=dict(plan.ratios),
    )
    plan.folder.write(BASIS, basis.model_dump_json().encode())


def read_basis(run: Run) -> Basis:
    """The run must be of this version."""
    return Basis.model_validate_json(run.folder.need(BASIS))
