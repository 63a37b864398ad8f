"""Seasonal profiles that are pulled toward flat by their own noise, for one series or for a batch."""

from typing import NamedTuple

import numpy as np

from batchfc.compiling.jit import kernel
from batchfc.stats.arrays import Flags, Floats, IntMatrix, Ints, Matrix
from batchfc.stats.decompose import LONGEST_SHORT_SEASON, cycled, known_range, multiplies, seasonal_profile
from batchfc.stats.ragged import Ragged, copy_end, row_of
from batchfc.stats.tolerances import TINY

SMALLEST_INDEX = 0.01
"""Indices are divided by, so none is smaller."""


@kernel
def shrunk_evenly(y: Floats, season: int, multiplicative: bool, memory: float) -> Floats:
    """The seasonal profile, with every season pulled toward flat by the same share."""
    flat = 1.0 if multiplicative else 0.0
    if season == 1:
        return np.full(1, flat)
    profile, signal = seasonal_profile(y, season, multiplicative, memory)
    for phase in range(season):
        shrunk = flat + (profile[phase] - flat) * max(signal, 0.0)
        profile[phase] = max(shrunk, SMALLEST_INDEX) if multiplicative else shrunk
    return profile


def shrunk_profile(y: Floats, season: int, multiplicative: bool, memory: float = 1.0) -> Floats:
    """The seasonal profile, pulled toward flat by its own noise.

    A long profile is shrunk as Fourier terms, octave by octave, so that a smooth yearly wave is kept where
    the week-to-week detail is only noise.
    """
    if season <= LONGEST_SHORT_SEASON or len(y) <= season + 1:
        return shrunk_evenly(y, season, multiplicative, memory)
    profile, signal = seasonal_profile(y, season, multiplicative, memory)
    terms = np.fft.rfft(profile - multiplicative)[1:]
    power, octave = np.abs(terms) ** 2, np.log2(np.arange(len(terms)) + 2).astype(np.int64) - 1
    in_octave = np.maximum(np.bincount(octave, power) / np.bincount(octave), TINY)
    gain = np.maximum(1 - (1 - signal) * power.mean() / in_octave, 0)
    departures = np.fft.irfft(np.append(0, terms * gain[octave]), season)
    return np.maximum(1 + departures, SMALLEST_INDEX) if multiplicative else departures


def seasonal_indices(y: Floats, cycle: int, horizon: int = 0) -> Floats:
    """Returns the shrunk index of each period of `y` and of its `horizon`. With under two cycles, all are 1."""
    profile = shrunk_profile(y, cycle, True) if cycle > 1 and len(y) >= 2 * cycle else np.ones(1)
    return cycled(profile, 0, len(y) + horizon)


class Profiles(NamedTuple):
    """One for each series."""

    rows: Ragged
    multiplicative: Flags
    """Whether it holds indices, and not offsets. It does unless the series is really signed."""

    def at(self, periods: IntMatrix) -> Matrix:
        """[series, column]: the value for each of the `periods`, which count from the series' start."""
        return self.rows.values[self.rows.offsets[:-1, None] + periods % self.rows.lengths[:, None]]


def shrunk_profiles(y: Ragged, seasons: Ints, memory: float = 1.0) -> Profiles:
    """The `shrunk_profile` of each row of `y`."""
    profiles = Profiles(Ragged.empty(seasons), np.empty(len(seasons), np.bool_))
    _fill_short_profiles(profiles, y, memory)
    for i in np.flatnonzero(seasons > LONGEST_SHORT_SEASON).tolist():
        profiles.rows.row(i)[:] = shrunk_profile(y.row(i), seasons.item(i), profiles.multiplicative.item(i), memory)
    return profiles


@kernel
def _fill_short_profiles(profiles: Profiles, y: Ragged, memory: float) -> None:
    for i in range(len(profiles.multiplicative)):
        values, profile = row_of(y, i), row_of(profiles.rows, i)
        _, mean, low, _ = known_range(values)
        profiles.multiplicative[i] = multiplies(mean, low)
        if len(profile) <= LONGEST_SHORT_SEASON:
            copy_end(shrunk_evenly(values, len(profile), profiles.multiplicative[i], memory), profile)
