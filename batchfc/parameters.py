"""The tuning values of `auto`, which were chosen by their scores on the panels of docs/benchmarks.md.

Any other constant is a convention, a limit of cost or of arithmetic, or part of a named model, of the
reconciliation or of a gate.
"""

from dataclasses import dataclass, field


@dataclass
class Parameters:
    """`python -m benchmarks.ablation` measures the rules that these serve. A prior's spread is in log units."""

    # Repairs
    patience_days: float = 9.5
    """A product that has not sold for so many days is as likely gone as not."""
    stray_share: float = 0.25
    """A sale below this share of the usual ones does not end a stock-out: it is a return sold again, or a slip."""
    shift_t_ratio: float = 6.0
    """A shift of level counts from this t ratio on. The best of many steps in autocorrelated noise is far beyond 2."""
    least_shift: float = 1.2
    """It also needs this ratio of the higher level to the lower."""
    least_factor: float = 0.15
    """A period in which the effects leave less than this share of the mean sales says nothing of the level."""

    # The priors on the effects
    event_sd: float = 0.3
    """The prior spread for an event's own days, and for the day on either side."""
    run_up_sd: float = 0.25
    """The prior spread for the week before an event, and for the recovery from a long one."""
    faint_sd: float = 0.1
    """The prior spread for an event's other weeks, a month's first and last day, and half a numeric driver's range."""
    month_wave_sd: float = 0.04
    """The prior spread for each wave over the month."""
    beside_sd: float = 0.15
    """The prior spread for a campaign's course and weekdays, and for the periods beside a closure."""
    campaign_fading: float = 0.6
    """What a campaign sells beyond its usual lift falls by this factor in each period."""
    idle_numbers: float = 0.9
    """This share of the numeric drivers, like an index of the economy, do nothing to a week's sales."""
    tail_share: float = 0.05
    """This share of the effects lie in the priors' tails, so that a clear one is kept whole."""
    tail_width: float = 4.0
    """They have so many times the prior's spread."""

    # The yearly profile
    year_memory: float = 0.6
    """A year counts this many times as much as the next, since a season changes."""
    clear_season: float = 6.0
    """At one time of year, what the years' squared mean has beyond so many squared standard errors is season."""
    lone_share: float = 0.5
    """This share of what a group did in its only year is taken to recur."""
    peak_share: float = 0.9
    """So is this share of a peak that it had then."""

    # Borrowing from groups
    guessed_spread: float = 0.3
    """The effects of series are first taken to differ by this share of the default prior's spread."""
    least_variation: float = 0.15
    """In the end they are taken to differ by at least this share of their mean."""
    least_spread: float = 0.03
    """They also differ by at least this share of the default prior's spread."""
    common_quantile: float = 0.75
    """The error that series share is, for every term, at least what the folds show for this quantile of the terms."""
    overlap_kept: float = 0.9
    """This share of the terms' mean overlap is undone, so that its errors are not magnified."""
    largest_target: float = 8.0
    """The global models learn from errors of up to so many usual ones, so that a few spikes do not decide."""
    largest_weight: float = 5.0
    """A row of theirs counts by its effects' factor, as its error does in sales, up to so many times the mean."""

    # The members' weights
    member_weights: dict[str, float] = field(
        default_factory=lambda: {
            "ets": 0.16,
            "gsarma": 0.04,
            "gpar": 0.03,
            "sarima": 0.22,
            "theta": 0.12,
            "pooled": 0.13,
            "recent": 0.02,
            "boosted": 0.28,
        }
    )
    """These are the members, with their defaults. Smoothing must come first, and the trees last."""
    sparse_share: float = 0.4
    """A series with this share of zeros is sparse."""
    far_weight: float = 0.6
    """The default weight of the member `recent`, for a horizon of a quarter or more."""
    halving_distance: float = 3.0
    """A member counts half if its mean squared distance from the best-fitting one is so many variances."""
    kept_weight: float = 0.25
    """A member keeps this share of its default weight, whatever a few weeks of trials say."""
    weight_pull: float = 0.05
    """The pull of the weights toward their defaults, relative to the trials' squared errors."""
    dates_for_half_trust: float = 6.0
    """The trials count half against the defaults when they cover so many dates."""
    regrowth: float = 1.15
    """A series' period, transform and orders are chosen anew when its history has grown by this factor."""

    # The spread
    error_memory: float = 0.98
    """A one-step error counts this many times as much as the next."""
    mean_power: float = 0.65
    """By default, the spread grows with this power of the forecast."""
    disagreement_power: float = 0.3
    """It grows with this power of the members' disagreement."""
    shortness_power: float = 1.5
    """Its log grows by this much over the number of errors that it was estimated from."""
    spread_ridge: float = 0.02
    """The pull of those powers toward their defaults, for each error of the trials, as far as their dates are few."""
    tail_errors: float = 8.0
    """A quantile moves halfway to the observed one when so many errors are expected beyond it."""
    recent_distance: float = 8.0
    """A series' own shape counts half if its recent values lie so many variances from its forecast."""


TUNED = Parameters()
