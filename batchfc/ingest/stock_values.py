"""The numbers of a stock list: checked, brought to the sales' periods, and added up over each series' bins."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import Calendar
from batchfc.data.stock import Terms
from batchfc.errors import InputError
from batchfc.ingest.cells import matching
from batchfc.ingest.lists import NO_DATE, TextTable, in_one_spelling
from batchfc.ingest.stock_columns import ARRIVING, FLAG, IGNORED, ONCE, SUM, Column
from batchfc.ingest.stock_repeats import repeats_of
from batchfc.ingest.term_numbers import numbers_of
from batchfc.ingest.terms import TARGETS, terms_of
from batchfc.job import MAX_HORIZON, Job
from batchfc.job_errors import flag
from batchfc.stats.arrays import Flags, Floats, Ints

NOT_STOCKED = r"not (stocked|tracked|carried|managed)|untracked|unlimited|∞"
"""In place of a quantity, these say that the row is nothing to order for."""
UNSELLABLE = r"(damaged?|defect(ive)?|quarantined?|blocked|expired|scrap|gesperrt|sperrlager)( stock| goods)?"
"""As a bin or a status."""
COUNTS = ("on_hand", "available")
"""The meanings of the columns that count what is in the bins."""


class StockValues:
    """Reads the lines of a list, which have these `ids`. A bad cell raises, or with --skip-bad-rows its series gets no
    order, since a part of its stock would be missing."""

    def __init__(
        self,
        text: TextTable,
        ids: pa.Array,
        columns: Sequence[Column],
        bins: Sequence[str],
        calendar: Calendar,
        job: Job,
    ) -> None:
        self.columns, self.bins, self.calendar, self.job = columns, bins, calendar, job
        self.counts = [column.name for column in columns if column.meaning in COUNTS]
        stocked = ~self._unstocked(text) & ~self._sums_of_bins(text, ids)
        self.text, encoded = text.rows(np.flatnonzero(stocked)), ids.filter(stocked).dictionary_encode()
        self.ids, self.series = encoded.dictionary, encoded.indices.to_numpy()
        self.first_lines = np.unique(self.series, return_index=True)[1]
        self.skipped, self.first_skipped = np.zeros(len(self.ids), dtype=bool), ""

    def table(self, terms_only: bool, of_suppliers: Mapping[str, Floats], unit_costs: Floats) -> pa.Table:
        """Returns a row for each series, with its `id`, its `place`, its quantities and its terms. Where it has none of
        its own, those `of_suppliers` and the `unit_costs` of the attributes hold."""
        on_hand, backorders = np.zeros((2, len(self.ids))) if terms_only else self._on_hand()
        quantities = {"on_hand": on_hand, "backorders": backorders, **self._on_order()}
        terms = self._terms({**of_suppliers, "unit_cost": unit_costs})
        table = pa.table({"id": self.ids, "place": np.arange(len(self.ids)), **quantities, **terms})
        if self.skipped.all():
            reason = f" The first that was skipped: {self.first_skipped}." if self.first_skipped else ""
            raise InputError(f"{self.text.files[0]} has no row of stock for any series.{reason}")
        if self.skipped.any():
            self.text.notices.append(
                f"{self.skipped.sum():,} series have a bad row in the --stock file, and get no order. "
                f"The first: {self.first_skipped}."
            )
        return table.filter(~self.skipped)

    def suppliers(self) -> list[str]:
        """Returns each series' supplier, on which its filled lines must agree; or an empty name."""
        names = [""] * len(self.ids)
        for column in [column for column in self.columns if column.meaning == "supplier"]:
            for line, name in enumerate(in_one_spelling(self.text.columns[column.name]).to_pylist()):
                series = self.series[line]
                if name and names[series] not in ("", name):
                    self._refuse(np.array([line]), f": its product has the supplier '{names[series]}' in another row")
                names[series] = names[series] or name
        return names

    def dated(self, meanings: Sequence[str], stamps: Ints) -> dict[int, list[tuple[int, float]]]:
        """Returns by series the stamp and the units of each line that has one of these `stamps`. The units are those of
        the first of the `meanings` that the list has."""
        found: dict[int, list[tuple[int, float]]] = {}
        for column in [column for meaning in meanings for column in self.columns if column.meaning == meaning][:1]:
            units = self._counted(column)
            for line in np.flatnonzero((stamps != NO_DATE) & (units > 0)).tolist():
                found.setdefault(int(self.series[line]), []).append((int(stamps[line]), float(units[line])))
        return found

    def place(self, series: int) -> str:
        return self.text.place(int(self.first_lines[series]))

    def _counted(self, column: Column) -> Floats:
        values = self._by_line(column)
        return (
            self._sellable(values, column.meaning)
            if column.meaning in COUNTS
            else self._without_repeats(values, column)
        )

    def _unstocked(self, text: TextTable) -> Flags:
        """In a list with columns for each store, an empty cell says so too."""
        counts = [text.columns[name] for name in self.counts]
        words = NOT_STOCKED + "|" * text.by_place
        return np.logical_or.reduce([np.zeros(len(text), dtype=bool), *(matching(cells, words) for cells in counts)])

    def _sums_of_bins(self, text: TextTable, ids: pa.Array) -> Flags:
        """Returns the lines without a bin, or for 'all' of them, if each holds just what its series' other lines do."""
        whole = self._in_no_bin(text)
        if not self.counts or whole.all() or not whole.any():
            return np.zeros(len(text), dtype=bool)
        series = ids.dictionary_encode().indices.to_numpy()
        values = np.nan_to_num(text.to_numbers(text.columns[self.counts[0]], self.counts[0], self.job), posinf=0)
        in_bins, bins = (np.bincount(series, own)[series] for own in (values * ~whole, ~whole))
        whole &= bins > 0
        return whole & (np.isclose(values, in_bins)[whole].all() and (bins[whole] > 1).any())

    def _in_no_bin(self, text: TextTable) -> Flags:
        cells = [matching(text.columns[name], "|(all|alle|tous|todos)( .*)?") for name in self.bins]
        return np.logical_and.reduce([np.ones(len(text), dtype=bool), *cells])

    def _refuse(self, lines: np.ndarray, problem: str, fix: str = "Correct it") -> None:
        """`lines` are the places of the bad lines, and `problem` is that of the first."""
        if not len(lines):
            return
        problem = f"{self.text.place(int(lines[0]))}{problem}"
        if not self.job.skip_bad_rows:
            raise InputError(f"{problem}. {fix}, or order nothing for such rows with --skip-bad-rows.")
        self.skipped[self.series[lines]], self.first_skipped = True, self.first_skipped or problem

    def _refuse_series(self, wrong: Flags, problem: str, fix: str = "Correct it") -> None:
        self._refuse(self.first_lines[wrong], f": {problem}", fix)

    def _has(self, meaning: str) -> bool:
        return any(column.meaning == meaning for column in self.columns)

    def _by_line(self, column: Column) -> Floats:
        """Returns a column's numbers, with NaN for an empty or a skipped cell."""
        dismissal = f'Correct it, dismiss the column with {FLAG} "{self.text.headers[column.name]}={IGNORED}"'
        return numbers_of(
            self.text, column, self.calendar, self.job, self._refuse, partial(self._refuse, fix=dismissal)
        )

    def _summed(self, meaning: str) -> Floats:
        """Returns each series' sum over its lines and over the columns of this meaning; NaN if all are empty."""
        sums, filled = np.zeros(len(self.ids)), np.zeros(len(self.ids))
        for column in [column for column in self.columns if column.meaning == meaning]:
            values = self._counted(column)
            sums += np.bincount(self.series, np.nan_to_num(values), len(sums))
            filled += np.bincount(self.series, ~np.isnan(values), len(sums))
        return np.where(filled > 0, sums.round(9), np.nan)

    def _sellable(self, values: Floats, meaning: str) -> Floats:
        """Returns the lines' counts, with 0 for damaged goods. An empty count among a product's bins is refused."""
        counted = np.bincount(self.series, ~np.isnan(values))[self.series] > 0
        uncounted = np.isnan(values) & counted & ~self._in_no_bin(self.text)
        self._refuse(np.flatnonzero(uncounted), f": {meaning} is empty", "Write 0")
        spoilt = np.logical_or.reduce(
            [matching(self.text.columns[name], UNSELLABLE) for name in self.bins], initial=False
        )
        return np.where(spoilt, 0.0, values)

    def _without_repeats(self, values: Floats, column: Column) -> Floats:
        """Returns the lines' figures, with 0 where a list by bin only repeats one. If that may be chance, the user must
        say."""
        if column.repeats == SUM or not self.counts or len(self.ids) == len(values):
            return values
        bins = [self.text.columns[name] for name in self.bins]
        repeats = repeats_of(values, self.text.columns[self.counts[0]], self.series, bins)
        if not (repeats.likely or column.repeats):
            return values
        settled = column.meaning == "reserved" and self._has("available")  # which bounds the stock either way
        if not (column.repeats or settled):
            header = self.text.headers[column.name]
            finding, entry = f"'{header}' is the same for several bins of a product", f"{header}={column.meaning}"
            if not repeats.sure:
                raise InputError(
                    f"{self.text.place(int(repeats.lines.argmax()))}: {finding}. If that is one figure for them all, "
                    f'give {FLAG} "{entry}_{ONCE}"; to have the bins summed, give {FLAG} "{entry}_{SUM}".'
                )
            self.text.notices.append(f'{finding}, and counts once. {FLAG} "{entry}_{SUM}" sums it.')
        return np.where(repeats.lines, 0.0, values)

    def agreed(self, meaning: str) -> Floats:
        """Returns each series' term, on which its filled lines must agree; NaN if it has none."""
        lowest, highest = np.full((2, len(self.ids)), np.nan)
        for values in (self._by_line(column) for column in self.columns if column.meaning == meaning):
            np.fmin.at(lowest, self.series, values)
            np.fmax.at(highest, self.series, values)
        if meaning == "unit_cost":  # lots are bought at different prices
            return highest
        self._refuse_series(lowest < highest, f"its product has another {meaning} in a later row")
        return lowest

    def _on_hand(self) -> tuple[Floats, Floats]:
        """Returns what can still be sold, and the backorders. Units that are reserved for customers are in the sales
        already, and any of them that are not there are owed."""
        if not self.counts:
            raise InputError(
                f"{self.text.files[0]} has no column 'on_hand'. Name the stock with {FLAG} \"COLUMN=on_hand\"."
            )
        counted, available = self._summed("on_hand"), self._summed("available")
        reserved = np.nan_to_num(self._summed("reserved"))
        free, owed = counted - reserved, np.nan_to_num(np.maximum(reserved - np.maximum(counted, 0), 0))
        if not self._has("reserved"):
            fix = f'Dismiss one of the columns with {FLAG} "COLUMN={IGNORED}"'
            self._refuse_series(available > np.maximum(counted, 0), "more is available than is on hand", fix)
        on_hand = np.fmin(free, available)
        self._refuse_series(np.isnan(on_hand), "on_hand is empty", "Write 0")
        if (negative := (on_hand < 0) & (owed == 0)).any():
            self.text.notices.append(
                f"{negative.sum():,} series have negative stock on hand, which counts as 0; "
                f"the first is in {self.text.place(int(self.first_lines[negative.argmax()]))}."
            )
        return np.maximum(on_hand, 0) + 0.0, np.fmax(self._summed("backorders"), owed)

    def _on_order(self) -> dict[str, Floats]:
        """An `on_order` beside the arrivals must be their sum."""
        steps = {own.meaning: int(found[1]) for own in self.columns if (found := ARRIVING.fullmatch(own.meaning))}
        if wrong := [name for name, step in steps.items() if not 1 <= step <= MAX_HORIZON]:
            raise InputError(
                f"{self.text.files[0]} has a column '{wrong[0]}'. The first step after the sales is arriving_1."
            )
        arriving, on_order = {name: np.nan_to_num(self._summed(name)) for name in steps}, self._summed("on_order")
        if not arriving:
            return {"on_order": np.nan_to_num(on_order)}
        differs = ~np.isclose(on_order, sum(arriving.values())) & ~np.isnan(on_order)
        self._refuse_series(differs, "on_order is not the sum of the arriving columns", "Give only one or the other")
        return arriving

    def _terms(self, inherited: Mapping[str, Floats]) -> dict[str, Floats]:
        """A series' own target replaces that of the flags. If it has only one of the costs, they give the other."""
        own, defaults = {name: self.agreed(name) for name in Terms._fields}, terms_of(self.job)
        for name in inherited.keys() & own.keys() - {"order_cost"}:  # a supplier's is for its whole order
            own[name] = np.where(np.isnan(own[name]), inherited[name], own[name])
        given = {kind: np.zeros(len(self.ids), dtype=bool) for kind in TARGETS.values()}
        for name, kind in TARGETS.items():
            given[kind] |= ~np.isnan(own[name])
        targets = np.sum(list(given.values()), axis=0)
        self._refuse_series(targets > 1, "it has two targets", "Give one of service_level, fill_rate and the two costs")

        terms = {name: np.where(np.isnan(values), getattr(defaults, name), values) for name, values in own.items()}
        for name, kind in TARGETS.items():
            terms[name][(targets > 0) & ~given[kind]] = np.nan
        by_cost = ~(np.isnan(terms["holding_cost"]) & np.isnan(terms["shortage_cost"]))
        for name in ("holding_cost", "shortage_cost"):
            fix = f"Give its {name}, or {flag(name)}"
            self._refuse_series(by_cost & np.isnan(terms[name]), "it has only one of the costs", fix)
        too_far = terms["lead_time"] + terms["review_period"] > MAX_HORIZON
        self._refuse_series(too_far, f"its lead time and review period are more than {MAX_HORIZON:,} periods")
        if self.job.lead_time is None and (unsaid := np.isnan(own["lead_time"]) & ~self.skipped).any():
            if (own["lead_time"] > 0).any():
                self._refuse_series(
                    unsaid, "it has no lead time, as others have", "Give one for all such with --lead-time"
                )
            else:
                self.text.notices.append(
                    "There is no lead time, so orders are taken to arrive at once; see --lead-time."
                )
        if "order_days" in inherited:  # they outrank the flag's review period
            terms["review_period"][np.isnan(own["review_period"]) & (inherited["order_days"] > 0)] = 1
        terms["waste_cost"] = np.where(np.isnan(own["waste_cost"]), terms["unit_cost"], own["waste_cost"])
        self._refuse_conflicts(terms, inherited, by_cost)
        return terms | {"waste_cost": np.nan_to_num(terms["waste_cost"])}

    def _refuse_conflicts(self, terms: Mapping[str, Floats], inherited: Mapping[str, Floats], by_cost: Flags) -> None:
        none = np.full(len(self.ids), np.nan)
        smallest = terms["pack_size"] * np.ceil((terms["min_order"] / terms["pack_size"]).round(9)).clip(1)
        problems = {
            "its smallest order is above its max_stock": smallest > terms["max_stock"],
            "its min_display is above its max_stock": terms["min_display"] > terms["max_stock"],
            "its smallest order is above its supplier's max_units": smallest > inherited.get("max_units", none),
            "its lead time varies, but is 0": (terms["lead_time_sd"] > 0) & (terms["lead_time"] == 0),
            "its supplier has a min_order_value, but it has no unit_cost": (
                (inherited.get("min_order_value", none) > 0) & np.isnan(terms["unit_cost"])
            ),
            "it has costs and a shelf_life, but neither a waste_cost nor a unit_cost": (
                by_cost & np.isfinite(terms["shelf_life"]) & np.isnan(terms["waste_cost"])
            ),
        }
        for problem, wrong in problems.items():
            self._refuse_series(wrong, problem)
        if (~by_cost & ((terms["order_cost"] > 0) | (inherited.get("order_cost", none) > 0))).any():
            self.text.notices.append("An order_cost is weighed only where there is a holding and a shortage cost.")
