"""The tables that describe a shard's models and effects. No reconciliation changes them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from batchfc.data.calendar import Calendar
from batchfc.forecasting.results import ModelSummary, Result
from batchfc.store.columns import to_table
from batchfc.store.schemas import MODEL_TABLES, schemas


class ModelTables:
    def __init__(self, calendar: Calendar, run_id: str) -> None:
        self.calendar, self.run_id = calendar, run_id
        self.schemas = schemas(calendar.unit == "integer", bounds=())
        self.ids: list[str] = []
        self.weights: dict[str, float] = defaultdict(float)
        """Of each family, summed over the series."""
        self.columns: dict[str, dict[str, list[Any]]] = {
            table: {name: [] for name in self.schemas[table].names} for table in MODEL_TABLES
        }
        """'unique_id' has the series' places in `ids`."""

    def add(self, result: Result) -> None:
        if not (published := result.published):
            return
        self._extend("models", list(zip(*map(_model_row, published.models))))
        self._extend("effects", published.effects)
        for model in published.models:
            self.weights[model.about.model] += model.weight
        self.ids.append(result.id)

    def _extend(self, table: str, values: Sequence[Sequence[Any]]) -> None:
        """`values` are one series' columns, without its id."""
        for column, own in zip(self.columns[table].values(), [[len(self.ids)] * len(values[0]), *values]):
            column += own

    def finish(self) -> dict[str, pa.Table]:
        texts = {"unique_id": pa.array(self.ids, pa.string())}
        return {
            table: to_table(columns, self.schemas[table], texts, self.calendar, self.run_id)
            for table, columns in self.columns.items()
        }


def _model_row(model: ModelSummary) -> tuple[Any, ...]:
    about = model.about
    return (
        about.model,
        model.weight,
        about.description,
        model.transform,
        about.season,
        about.p,
        about.d,
        about.q,
        about.seasonal_p,
        about.seasonal_d,
        about.seasonal_q,
        about.ar_lags,
        about.ma_lags,
        about.orders_by_season,
        about.coefficients,
        about.sigma2,
        about.log_likelihood,
        model.aicc,
        model.bic,
        model.portmanteau.p,
    )
