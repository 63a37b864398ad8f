"""The tables that describe a shard's models and effects. No reconciliation changes them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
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
        """'unique_id' has the series' places in `ids`, and 'coefficients' their numbers."""
        self.coefficients: tuple[list[Any], ...] = [], [], []
        """Those of all the models, by the fields of `Coefficients`."""

    def add(self, result: Result) -> None:
        if not (published := result.published):
            return
        self._extend("models", list(map(_model_row, published.models)))
        self._extend("effects", published.effects)
        for model in published.models:
            self.weights[model.about.model] += model.weight
            for column, own in zip(self.coefficients, model.about.coefficients):
                column += own
        self.ids.append(result.id)

    def _extend(self, table: str, rows: Sequence[Sequence[Any]]) -> None:
        """The `rows` are one series', without its id."""
        for column, own in zip(self.columns[table].values(), [[len(self.ids)] * len(rows), *zip(*rows)]):
            column += own

    def finish(self) -> dict[str, pa.Table]:
        texts = {"unique_id": pa.array(self.ids, pa.string())}
        models = self.columns["models"] | {"coefficients": self._coefficient_lists()}
        return {
            table: to_table(columns, self.schemas[table], texts, self.calendar, self.run_id)
            for table, columns in (self.columns | {"models": models}).items()
        }

    def _coefficient_lists(self) -> pa.Array:
        kind = self.schemas["models"].field("coefficients").type
        fields = list(kind.value_type)
        arrays = [pa.array(column, field.type, from_pandas=True) for column, field in zip(self.coefficients, fields)]
        offsets = pa.array([0, *accumulate(self.columns["models"]["coefficients"])], pa.int32())
        return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(arrays, fields=fields), kind)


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
        len(about.coefficients.names),
        about.sigma2,
        about.log_likelihood,
        about.criterion("aicc"),
        about.criterion("bic"),
        model.portmanteau.p,
    )
