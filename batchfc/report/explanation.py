"""One series' result, step by step. Everything here is read from the run's own objects and tables."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from batchfc.data.calendar import stamp_text
from batchfc.data.census import HASH_SPACE
from batchfc.data.overrides import Override
from batchfc.engine.inspection import Explained
from batchfc.forecasting.fitted import Forecast
from batchfc.forecasting.member import Member
from batchfc.forecasting.results import ModelSummary, Published
from batchfc.identify.trend import slope_test
from batchfc.models.boosted import BoostedFit
from batchfc.models.pooled import PooledFit
from batchfc.planning import MODEL
from batchfc.report.notebook import Plot
from batchfc.report.orders import order_sections
from batchfc.report.page import subject_page
from batchfc.report.scope import Scope
from batchfc.report.series_sheet import series_sheet
from batchfc.report.sheets import plain
from batchfc.report.source import ShardSource
from batchfc.report.text import Section, number, percent
from batchfc.stats.arrays import Floats
from batchfc.stats.correlogram import acf, pacf
from batchfc.stats.decompose import known_count, known_mean

SHOWN_ON_SALE = 0.995
"""A higher chance would be shown as 100%."""
MOST_REPAIRS = 100


def explanation(found: Explained) -> list[Section]:
    sections = [_read(found)]
    final = found.result.published
    if final and (forecast := final.forecast):
        sections.append(_in_short(found, forecast))
        sections += _evidence(found, final, forecast)
        sections += _repairs(found, forecast)
        sections += _effects(found)
        if len(final.models) > 1:
            sections.append(_combination(final, forecast))
        for (member, _), model in zip(forecast.contributors, final.models):
            sections += _member(member, model)
        sections += _reconciliation(found)
        sections.append(_backtests(found))
    sections += _overrides(found)
    return [*sections, *([_forecast(found)] if final else []), *order_sections(found)]


def correlogram_lags(n: int, season: int) -> int:
    return max(min(max(14, min(2 * season, 26)), n // 3), 1)


def band(x: Floats) -> float:
    """Outside this, an autocorrelation of white noise lies one time in twenty."""
    return 1.96 / math.sqrt(max(known_count(x), 1))


def _read(found: Explained) -> Section:
    series, calendar, counts = found.result, found.timeline.calendar, found.summary.counts
    row, notes = found.tables["series"].to_pylist()[0], [f"Note: {note}." for note in series.notes]
    if series.published and not series.published.forecast:
        return Section(f"Series {series.id}", ["It has not sold yet.", *notes])
    lines = [
        f"{calendar.name.capitalize()} rows from {calendar.text(series.first_row)} "
        f"to {calendar.text(series.last_row)}, "
        f"adding up to {number(series.total)}; {row['n_obs']:,} known periods are modelled.",
        f"{counts['gaps']:,} period(s) without a row, {counts['nulls']:,} empty value(s), "
        f"{counts['duplicates']:,} row(s) summed into another, {counts['returns']:,} negative.",
        f"Latest values: {'  '.join(map(number, series.y[-14:].tolist()))}",
        f"Status: {row['status']}" + (f"; demand is {row['demand_class']}" if row["demand_class"] else "") + ".",
        *notes,
    ]
    return Section(f"Series {series.id}", lines)


def _in_short(found: Explained, forecast: Forecast) -> Section:
    adjusted, impact = forecast.fitted.series.adjusted, forecast.impact
    block, row = found.timeline.block, found.tables["series"].to_pylist()[0]
    total = found.tables["totals"].to_pylist()[0]
    unknown = np.count_nonzero((np.isnan(found.result.y) & found.result.possible[: len(found.result.y)])[-block:])
    latest = min(block, len(found.result.y))
    caveat = f", but {unknown} of them are unknown" if unknown else ""
    lines = [
        f"The next {block} period(s) should bring {number(total['yhat'])} (80% range {number(total['lo_80'])} "
        f"to {number(total['hi_80'])}); the last {latest} brought {number(row['last_total'])}{caveat}."
    ]
    if adjusted.effects.terms.keys and not adjusted.effects.additive:
        before, after = adjusted.factors[-block:], impact.factor[:block]
        change = percent(100 * (after.mean() / before.mean() - 1), "+")
        lines.append(f"Between the two, drivers and the calendar alone move sales by {change}.")
    for used in adjusted.history.drivers:
        name, values = used.driver.name, impact.covariates.drivers[used.row]
        past, ahead = values[: len(adjusted.y)], values[len(adjusted.y) :][:14]
        usual = int(impact.mix.unplanned[used.row].sum()) if impact.mix else 0
        known = ahead[: len(impact.factor) - usual].tolist()
        planned = " ".join([*map(number, known), *["as usual from there"] * (len(known) < len(ahead))])
        lines.append(f"Planned {name}: {planned} (so far {number(past.min())} to {number(past.max())}).")
    return Section("In short", lines)


def _evidence(found: Explained, final: Published, forecast: Forecast) -> Iterator[Section]:
    history, specification = forecast.fitted.series.history, forecast.fitted.specification
    y, season = history.y, specification.period.season
    gradient, p = slope_test(y)
    how = "given by --season" if specification.settings.season else "none found" if season == 1 else "detected"
    lines = [
        f"Trend: {final.trend} (slope {number(gradient)} a period, p = {p:.3g}).",
        f"Period: {season} ({how}).",
    ]
    if specification.history is not history:
        date = found.timeline.calendar.text(specification.history.cutoff)
        lines.append(f"The period and the orders were chosen on the history to {date}, and refitted on all of it.")
    _, header, rows = specification.period.table()
    yield Section("Trend and period", lines, header, list(rows))
    steps, lags = np.diff(y), correlogram_lags(len(y), season)
    if len(y) > 3:
        columns = [_starred(f(x, lags), band(x)) for x in (y, steps) for f in (acf, pacf)]
        header = ("lag", "ACF", "PACF", "ACF of differences", "PACF of differences")
        yield Section(
            "Correlograms",
            [f"* is outside the 95% band of ±{band(y):.3f}."],
            header,
            list(zip(range(1, lags + 1), *columns)),
        )


def _starred(r: Floats, limit: float) -> list[str]:
    return [f"{value:+.3f}{'*' * (abs(value) > limit)}" for value in r[1:].tolist()]


def _repairs(found: Explained, forecast: Forecast) -> Iterator[Section]:
    """Each repair, the latest first, with its sales and what the models saw in their place."""
    adjusted, calendar = forecast.fitted.series.adjusted, found.timeline.calendar
    borrowed = adjusted.history.y[: max(found.result.start - adjusted.history.start, 0)]
    sold = np.append(borrowed, found.result.y[max(adjusted.history.start - found.result.start, 0) :])
    history, ((stock_outs, _), outliers, _, shifts) = adjusted.history, adjusted.repairs
    rows: list[tuple[int, int, str, float, float | str]] = [
        (t, t, "one-off spike" if history.y[t] > value else "one-off dip", sold[t], value)
        for t, value in zip(outliers.periods.tolist(), outliers.values * adjusted.factors[outliers.periods])
    ]
    rows += [(t, t, "gross error", sold[t], history.y[t]) for t in history.errors.tolist() if t not in outliers.periods]
    for run in np.split(stock_outs, np.flatnonzero(np.diff(stock_outs) > 1) + 1) if len(stock_outs) else ():
        rows.append((run[0], run[-1], "stock-out", float(np.nanmean(sold[run])), "unknown"))
    for shift in shifts:
        words = f"level shift, {shift.belief:.0%} believed: the mean before it"
        rows.append((shift.period, shift.period, words, shift.before, shift.before * shift.ratio))
    if rows:
        lines = ["Each is judged after the effects and the season are taken out. --no-repairs turns them off."]
        lines += [f"These are the latest {MOST_REPAIRS} of {len(rows)}."] * (len(rows) > MOST_REPAIRS)
        latest = sorted(rows, key=lambda row: -row[0])[:MOST_REPAIRS]
        dates = {t: calendar.text(history.start + int(t)) for first, last, *_ in latest for t in (first, last)}
        dated = [(dates[first], dates[last], *repair) for first, last, *repair in latest]
        yield Section("Repairs", lines, ("from", "to", "repair", "sold", "taken as"), dated)


def _effects(found: Explained) -> Iterator[Section]:
    effects = found.tables["effects"].select(["driver", "description", "coefficient", "std_error"])
    if len(effects):
        yield Section("Effects", (), effects.column_names, [list(row.values()) for row in effects.to_pylist()])


def _combination(final: Published, forecast: Forecast) -> Section:
    impact, lines = forecast.impact, list[str]()
    rows = [
        (member.family, weight, float(impact.restore(member.mean) @ impact.possible), model.about.description)
        for (member, weight), model in zip(forecast.contributors, final.models)
    ]
    if (on_sale := forecast.distribution.on_sale) < SHOWN_ON_SALE:
        lines.append(f"Their weighted mean holds with a chance of {on_sale:.0%}. Otherwise the product has gone.")
    return Section("The combination", lines, ("member", "weight", "its total over the horizon", "model"), rows)


def _member(member: Member, model: ModelSummary) -> Iterator[Section]:
    for title, header, rows in member.evidence:
        yield Section(title, (), header, list(rows))
    about, weight, residuals = model.about, model.weight, member.fitted.residuals()
    lines = member.fitted.equation().splitlines()
    if member.transform.power is not None:
        lines.append(f"on the scale: {member.transform.name}")
    fit = {
        "σ²": about.sigma2,
        "log-likelihood": about.log_likelihood,
        "AICc": model.about.criterion("aicc"),
        "BIC": model.about.criterion("bic"),
    }
    lines.append(", ".join(f"{name} {value:.6g}" for name, value in fit.items() if math.isfinite(value)))
    if len(residuals) > 5:
        r = _starred(acf(residuals, correlogram_lags(len(residuals), min(about.season, 7))), band(residuals))
        lines.append(f"Residual autocorrelations from lag 1 (band ±{band(residuals):.3f}): {' '.join(r)}")
        test = model.portmanteau
        if not math.isnan(test.p):
            verdict = "some pattern is left" if test.p < 0.05 else "the residuals pass as white noise"
            lines.append(
                f"Ljung–Box({test.lags}) = {test.q:.3f} on {test.freedom} degrees, p = {test.p:.3g}: {verdict}."
            )
    title = f"Model: {about.description}" + (f" (weight {weight:.0%})" if weight < 1 else "")
    yield Section(
        title, list(filter(None, lines)), ("coefficient", "value", "std error"), list(zip(*about.coefficients))
    )


def _reconciliation(found: Explained) -> Iterator[Section]:
    if found.groups:
        total = found.tables["totals"].to_pylist()[0]
        before, after = total["yhat_unreconciled"], total.get(MODEL, total["yhat"])
        change = f" ({percent(100 * (after - before) / abs(before), '+')})" if before else ""
        lines = [
            f"The sums of its groups were forecast too: {'; '.join(found.groups)}.",
            f"To agree with them, its next total went from {number(before)} to {number(after)}{change}, and its ranges "
            "moved alike. The forecast below has each step before that, as yhat_unreconciled.",
        ]
        yield Section("Reconciliation", lines)


def _overrides(found: Explained) -> Iterator[Section]:
    result, counted = found.result, found.timeline.calendar.unit == "integer"
    rows = [
        (
            *(stamp_text(own, counted) for own in row.dates),
            row.target,
            _asked(row),
            float(change.sum()),
            row.reason,
            row.author,
        )
        for row, change in result.changes
    ]
    hidden = np.count_nonzero(np.isnan(result.y) & ~np.isnan(result.sold))
    lines = [f"{hidden:,} past period(s) lie under overrides, and the model did not learn from them."] * bool(hidden)
    if rows and result.published:
        before, after = (number(float(own.sum())) for own in (result.extras[MODEL], result.published.steps[0]))
        lines.append(f"Over the horizon the model expects {before}, and these make it {after}.")
    if lines:
        yield Section("Overrides", lines, ("from", "to", "for", "override", "adds here", "reason", "author"), rows)


def _asked(row: Override) -> str:
    forms = {"percent": "{:+g}%", "units": "a total of {:,g}", "add": "{:+,g} firm", "closure": "closed"}
    return forms[row.kind].format(row.amount)


def _backtests(found: Explained) -> Section:
    metrics, calendar = found.result.metrics, found.timeline.calendar
    if not metrics.n_points:
        return Section("Backtests", ["None were scored: the history is too short, or none were asked for."])
    line = (
        f"MAPE {percent(metrics.mape)}, bias {percent(metrics.bias, '+')}, WAPE {percent(metrics.wape)} against "
        f"{percent(metrics.naive_wape)} for seasonal naive, over {metrics.n_points} periods."
    )
    rows = [
        (calendar.text(test.cutoff), float(np.nansum(test.y)), float(test.values[0, ~np.isnan(test.y)].sum()))
        for test in found.result.backtests
    ]
    return Section("Backtests", [line], ("cutoff", "sold", "forecast"), rows)


def _forecast(found: Explained) -> Section:
    names = found.tables["forecasts"].column_names
    names = names[names.index("yhat") : names.index("run_id")]
    rows = [
        (found.timeline.calendar.text(found.result.end + 1 + step), *row.values())
        for step, row in enumerate(found.tables["forecasts"].select(names).to_pylist())
    ]
    totals = found.tables["totals"].select(names).to_pylist()
    rows += [(f"total {k}" if len(totals) > 1 else "total", *row.values()) for k, row in enumerate(totals, 1)]
    return Section("Forecast", (), ("ds", *names), rows)


def explanation_page(found: Explained, sections: Sequence[Section]) -> Plot:
    """The series' page of the report, followed by the `sections`."""

    def read(table: str, columns: Sequence[str] | None) -> pa.Table | None:
        own = found.tables.get(table)
        return own.select(columns) if own is not None and columns else own

    source = ShardSource(read, pa.array([found.result.id]), range(HASH_SPACE))
    scope = Scope.of(found.timeline, [source])
    drawn = [
        {"title": title, "values": plain(own.tolist()), "band": plain(limit)} for title, own, limit in _plots(found)
    ]
    return Plot(subject_page(series_sheet(source, scope), scope, plots=drawn, sections=sections))


def _plots(found: Explained) -> list[tuple[str, Floats, float]]:
    """Titles, values and 95% bands: the correlograms, and the residuals of the weightiest local model."""
    forecast = found.result.published.forecast if found.result.published else None
    if not forecast or len(y := forecast.fitted.series.history.y) < 4:
        return []
    local = [pair for pair in forecast.contributors if not isinstance(pair[0].fitted, PooledFit | BoostedFit)]
    member, _ = max(local or forecast.contributors, key=lambda pair: pair[1])
    residuals, lags = member.fitted.residuals(), correlogram_lags(len(y), forecast.fitted.specification.period.season)
    spread = 1.96 * math.sqrt(known_mean(residuals**2))
    return [
        ("Autocorrelation, by lag", acf(y, lags)[1:], band(y)),
        ("Partial autocorrelation, by lag", pacf(y, lags)[1:], band(y)),
        (f"Latest residuals of {member.family}", residuals[-100:], spread),
        ("Autocorrelation of those residuals, by lag", acf(residuals, lags)[1:], band(residuals)),
    ]
