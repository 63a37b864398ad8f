"""What the user has said about the orders of the Box–Jenkins models."""

from typing import NamedTuple

from batchfc.job_types import Criterion
from batchfc.models.gpar import PAIRED_FORM

Orders = tuple[int, int, int]


class OrderSettings(NamedTuple):
    """Each field is the setting of the same name. None leaves the choice to the search."""

    order: Orders | None = None
    seasonal_order: Orders | None = None
    ar_lags: tuple[int, ...] | None = None
    ma_lags: tuple[int, ...] | None = None
    constant: bool | None = None
    search: str = "stepwise"
    differencing: str | None = None
    criterion: Criterion | None = None
    seasonal_blocks: int | None = None
    gpar_form: int = PAIRED_FORM
