"""From the job to the small settings of each stage."""

from batchfc.data.events import Events
from batchfc.effects.base import EffectSettings
from batchfc.forecasting.settings import ForecastSettings
from batchfc.identify.settings import OrderSettings
from batchfc.job import Job
from batchfc.uncertainty.columns import Columns


def forecast_settings(job: Job, events: Events | None = None, of_sums: bool = False) -> ForecastSettings:
    combined = job.model == "auto"
    return ForecastSettings(
        model=job.model,
        season=job.season,
        transform=job.transform or ("auto" if combined else "none"),
        bootstrap=job.intervals == "bootstrap",
        orders=OrderSettings(*(getattr(job, name) for name in OrderSettings._fields)),
        effects=EffectSettings(
            job.holidays, events, bool(job.open), automatic=combined, repairs=combined and job.repairs
        ),
        of_sums=of_sums,
    )


def output_columns(job: Job) -> Columns:
    return Columns.of(job.interval_levels, job.quantiles)


def value_names(job: Job) -> list[str]:
    """The columns that hold a forecast."""
    return [*output_columns(job).names, *(["yhat_unreconciled"] if job.hierarchy else [])]
