"""What every model answers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from batchfc.job_types import Criterion
from batchfc.stats.arrays import Floats, Matrix
from batchfc.stats.criteria import criterion_value

FEW_VALUES = 8
"""From fewer, a variance is uncertain by over half (√(2 / 7)), and values that happen to agree prove nothing."""
DOUBT = 0.5
"""So a single value is taken to be uncertain by this share of itself, and the doubt fades as more arrive. Tuned."""


class Unfit(Exception):
    """The series is too short or too odd for the model. The message completes 'the model was not used: '."""


class Coefficients(NamedTuple):
    """Each field has an item for each."""

    names: Sequence[str] = ()
    values: Sequence[float] = ()
    std_errors: Sequence[float] = ()

    @classmethod
    def of(cls, **values: float) -> "Coefficients":
        """Without standard errors."""
        return cls(tuple(values), tuple(values.values()), (math.nan,) * len(values))

    def followed_by(self, others: "Coefficients") -> "Coefficients":
        return Coefficients(
            [*self.names, *others.names], [*self.values, *others.values], [*self.std_errors, *others.std_errors]
        )


_NONE = Coefficients()


class Table(NamedTuple):
    """Evidence for `explain`: what a test or a search saw."""

    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    """A generator, where they are costly to word: only `explain` reads them, and only once."""


@dataclass(slots=True)
class Description:
    """A fitted model as the `models` table shows it. None and NaN are written as null."""

    model: str
    description: str
    season: int = 1
    coefficients: Coefficients = _NONE
    sigma2: float = math.nan
    log_likelihood: float = math.nan
    parameters: int = 0
    observations: int = 0
    fitted_terms: int = 0
    """The degrees of freedom that the portmanteau test loses."""
    p: int | None = None
    d: int | None = None
    q: int | None = None
    seasonal_p: int | None = None
    seasonal_d: int | None = None
    seasonal_q: int | None = None
    ar_lags: Sequence[int] | None = None
    ma_lags: Sequence[int] | None = None
    orders_by_season: Sequence[tuple[int, int, int]] | None = None

    def criterion(self, name: Criterion) -> float:
        return criterion_value(name, self.log_likelihood, self.parameters, self.observations)


class Fitted(Protocol):
    def forecast(self, horizon: int) -> Floats:
        """The mean at steps 1 … horizon."""

    def covariance(self, horizon: int) -> Matrix:
        """The covariance of the forecast errors at those steps."""

    def residuals(self) -> Floats:
        """One-step errors that end where the series ends; NaN where there is none."""

    def describe(self) -> Description: ...

    def equation(self) -> str:
        """The model in symbols, with its estimates."""


class Model(Protocol):
    def fit(self, y: Floats) -> Fitted:
        """Estimate on `y`, in which NaN is an unknown value. Raises `Unfit`."""


def signed_terms(terms: Sequence[tuple[float, str]]) -> str:
    """'0.3 a − 1.2 b' from [(0.3, 'a'), (−1.2, 'b')]."""
    text = " ".join(f"{'−' if value < 0 else '+'} {abs(value):.4g} {name}".rstrip() for value, name in terms)
    return text.removeprefix("+ ")
