"""The method ``"noisy"``: the exponent from readings with jitter, rounding or a base.

It joins two estimates of θ(α) = φ(α)/α, by generalised least squares at each α:

- the drift of the readings while the queue is surely busy (:class:`BusyDrift`);
- the Pollaczek-Khinchine formula θ(α) = c P(V = 0) / E e^{−αV}, on the readings' distribution with
  the idle mode taken apart (:class:`IdleMode`).

The first is exact for any noise, but needs long queues and frequent readings. The second needs
neither, but rests on guesses: how much hides under the mode, and where its centre is. Their errors
enter the variance beside those of sampling.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from lqestim._base import Array
from lqestim.methods.exponent._busy_drift import BusyDrift
from lqestim.methods.exponent._curve import ExponentCurve
from lqestim.persistence import Persistent, stored_result
from lqestim.records import IdleMode, NoiseModel, ReadingNoise, Record

# The errors that resampling cannot see. They follow the blocks in each vector of errors.
_HIDDEN, _CENTRE, _UNSEEN_JOBS, _DETAIL = range(-4, 0)
_N_GUESSES = 4
# In the influence, each of them is spread over this many rows of its own pattern.
_GUESS_ROWS = 64
_MOST_BLOCKS, _FEWEST_BLOCKS = 200, 8
# The readings resolve no α above this, over the reach of the noise. There the inflow may be off by
# the second figure, as a share.
_RESOLUTION, _DETAIL_ERROR = 1.5, 0.03
# Two estimates that are this many standard errors apart contradict each other.
_CONTRADICTION = 4.0
# Readings remember a queue if their ranks are this many standard errors above the middle.
_MEMORY = 4.0
# Without an idle mode, its centre is known to this share of the noise's reach.
_BLIND_CENTRE = 0.2
# The levels of a lattice are taken to thin out by at most this factor each.
_STEEPEST = 8.0
# Spikes are allowed for once this many are seen, with this share of theirs as its error.
_FEWEST_SPIKES, _SPIKE_DOUBT = 5, 0.4


@dataclass(frozen=True)
class BlockEstimate(Persistent):
    """A number, with each block's and each guess's share of its error."""

    value: float
    errors: Array

    @property
    def error(self) -> float:
        return float(np.linalg.norm(self.errors))

    def __sub__(self, other: BlockEstimate) -> BlockEstimate:
        return BlockEstimate(self.value - other.value, self.errors - other.errors)

    def given(
        self, zero: BlockEstimate, lowest: float = -np.inf, highest: float = np.inf
    ) -> BlockEstimate:
        """Corrected by regression on an estimate of 0, with a coefficient within limits."""
        share = np.clip(self.errors @ zero.errors / max(zero.error**2, 1e-300), lowest, highest)
        return BlockEstimate(self.value - share * zero.value, self.errors - share * zero.errors)

    def towards(self, other: BlockEstimate, share: float) -> BlockEstimate:
        step = other - self
        return BlockEstimate(self.value + share * step.value, self.errors + share * step.errors)

    def widened(self, guess: int, error: float) -> BlockEstimate:
        errors = self.errors.copy()
        errors[guess] = np.hypot(errors[guess], error)
        return BlockEstimate(self.value, errors)

    def contradicts(self, other: BlockEstimate) -> bool:
        difference = self - other
        return abs(difference.value) > _CONTRADICTION * difference.error


class NoisyFit(Persistent):
    """The two estimates on one noisy record.

    With ``any_input`` the drift is left out, since it tells the load of a Lévy input only.

    Attributes
    ----------
    has_evidence : bool
        Whether either estimate exists. If not, the fit is that no work arrives.
    loads_at_odds : tuple of float, or None
        The load by the idle readings and by the drift, if they contradict each other.
    spiked : float
        The share of the readings that a long tail of the noise takes beyond its reach.
    """

    def __init__(self, record: Record, service_rate: float, poisson: bool, any_input: bool) -> None:
        self._readings, self.service_rate, self._poisson = record, service_rate, poisson
        record, model = self.record, self.noise_model
        self._drift = None if record.steps is None else BusyDrift(record, service_rate, model)
        if self._drift is not None and not len(self._drift.rows):
            self._drift = None
        mode = model.idle_mode if self._is_a_queue(model) else None
        if any_input:
            self._drift = None
        self._starts = self._cut(mode)
        self._n_blocks = len(self._starts)
        self.has_evidence = mode is not None or self._drift is not None
        self.loads_at_odds: tuple[float, float] | None = None

        by_drift = self._by_drift(0.0)
        self._at_zero = by_drift or BlockEstimate(
            service_rate, self._guess(_HIDDEN, service_rate / 2)
        )
        self._top, self._centre = 0.0, BlockEstimate(model.noise.base, self._guess(_CENTRE, 0.0))
        self._empties, self.spiked, self._spike = False, 0.0, 0.0
        if mode is not None:
            self._empties = self._use_mode(mode, by_drift)
        if not self._empties and by_drift and model.reverts and by_drift.value > 3 * by_drift.error:
            self._place_mode(min(by_drift.value / service_rate, 1.0))
        self._empties &= self._at_zero.value > 0
        placed = self._empties and model.idle_mode is None
        self.noise = replace(model.noise, base=self._centre.value) if placed else model.noise

    @staticmethod
    def _from_format_2(state: dict[str, Any]) -> None:
        del state["busy_excess"]

    @cached_property
    def record(self) -> Record:
        """The readings, with any negative ones as they came."""
        return self._readings.unclipped()

    @cached_property
    def noise_model(self) -> NoiseModel:
        """What the choices were made from. A pickle keeps those, and not this."""
        return self._readings.assessment.assumed_noise_model(self.service_rate)

    @cached_property
    def _blocks(self) -> Array:
        sizes = np.diff(self._starts, append=len(self.record.values))
        return np.repeat(np.arange(self._n_blocks), sizes)

    @cached_property
    def _weights(self) -> Array:
        return _time_shares(self.record, self._poisson)

    def estimate(self, alpha: float) -> BlockEstimate:
        """θ(α). Beyond what the readings resolve, the jobs count as exponential."""
        if alpha == 0 or not self.has_evidence:
            return self._at_zero
        rate, resolved = self.service_rate, min(alpha, self._highest_alpha)
        slope = self._resolved(alpha) if alpha < self._highest_alpha else self._at_highest
        inflow, total = max(rate - slope.value, 0.0), max(rate - self._at_zero.value, 0.0)
        shrink = 1.0
        if alpha > resolved and inflow > 0:
            shrink = 1 / (1 + max(1 - inflow / max(total, inflow), 0.0) * (alpha / resolved - 1))
        # The inflow at α falls as α grows, but no faster than 1/α.
        doubt = _DETAIL_ERROR * (resolved / self._highest_alpha) ** 2 * shrink
        doubt += (shrink - resolved / alpha) / 2
        errors = shrink * slope.errors + self._guess(_DETAIL, doubt * inflow)
        return BlockEstimate(rate - shrink * inflow, errors)

    def influence(self, alpha: float, errors: Array) -> Array:
        """The errors as rows of blocks. Those of detail are unrelated at α an octave apart."""
        detail = 8 + 2 * np.clip(np.log2(max(alpha / self._highest_alpha, 1e-9)), -2, 11)
        angles = np.outer(np.arange(_GUESS_ROWS) + 0.5, [1, 2, 3, detail]) * 2 * np.pi / _GUESS_ROWS
        guesses = np.sqrt(2 / _GUESS_ROWS) * np.cos(angles) @ errors[-_N_GUESSES:]
        return np.append(errors[:-_N_GUESSES], guesses)

    def denoised(self) -> Record:
        """The record less its base, with the readings under the mode dealt out by their rank."""
        values = self.record.values
        levels = np.maximum(values - self._centre.value, 0.0)
        if not self.has_evidence:
            levels[:] = 0.0
        elif self._empties:
            low = np.flatnonzero(values < self._top)
            # Among equal readings, those with the lowest neighbours are the likeliest to be idle.
            neighbours = np.convolve(values, [1, 0, 1], "same")[low]
            low = low[np.lexsort((neighbours, values[low]))]
            n_idle = min(round(self._at_zero.value / self.service_rate * len(values)), len(low))
            busy = len(low) - n_idle
            levels[low[:n_idle]] = 0.0
            levels[low[n_idle:]] = self._depth * (np.arange(busy) + 0.5) / max(busy, 1)
        return replace(self.record, values=levels)

    @property
    def _depth(self) -> float:
        """The longest queue that hides under the mode."""
        return max(self._top - self._centre.value, 0.0)

    @cached_property
    def _highest_alpha(self) -> float:
        return _RESOLUTION / (self.noise.reach or self.record.mean_change / 10 or 1.0)

    @cached_property
    def _at_highest(self) -> BlockEstimate:
        return self._resolved(self._highest_alpha)

    def _resolved(self, alpha: float) -> BlockEstimate:
        by_drift = self._by_drift(alpha)
        if not self._empties:
            return by_drift or self._at_zero
        by_levels = self._by_levels(alpha)
        if by_drift is None or by_levels.contradicts(by_drift):
            return by_levels
        # Near α = 0 the curve's shape is the tail of the workload, which the levels show directly
        # and the drift would only add noise to. So the drift has its say as E e^{−αV} falls.
        joint = by_levels.given(by_levels - by_drift, 0, 1)
        say = np.clip(1 - self._at_zero.value / max(by_levels.value, 1e-300), 0, 1) ** 2
        return by_levels.towards(joint, float(say))

    def _by_drift(self, alpha: float) -> BlockEstimate | None:
        if self._drift is None:
            return None
        slope, terms = self._drift.solve(alpha)
        errors = self._summed(terms, self._drift.rows)
        missing = max(self._drift.least_error(alpha) ** 2 - errors @ errors, 0.0)
        errors += self._guess(_DETAIL, self._drift.rounding_error(alpha))
        return BlockEstimate(slope, errors + self._guess(_UNSEEN_JOBS, np.sqrt(missing)))

    def _by_levels(self, alpha: float) -> BlockEstimate:
        values, centre, idle = self.record.values, self._centre, self._at_zero
        low = values < self._top
        under_mode = special.exprel(-alpha * self._depth)
        # A rounded reading stands for its whole cell.
        half_step = alpha * self.noise.step / 2
        cell = np.sinh(half_step) / half_step if half_step else 1.0
        above = cell * np.exp(-alpha * np.maximum(values - centre.value, 0.0))
        factors = self._mean(np.where(low, under_mode, above))
        gain = (1 - under_mode) / self.service_rate
        transform = factors.value + gain * idle.value * (1 - self.spiked)
        # A spike adds to any reading, so its transform is a factor of theirs.
        transform /= 1 - self.spiked * (
            1 - np.exp(-alpha * self._depth) / (1 + alpha * self._spike)
        )
        # A higher centre shortens the queues above the mode, and by half as much those under it.
        hidden = self._weights @ low - idle.value / self.service_rate
        shift = alpha * (self._weights @ (above * ~low) + under_mode * hidden / 2)
        errors = factors.errors + gain * idle.errors + shift * centre.errors
        slope = idle.value / transform
        return BlockEstimate(slope, (idle.errors - slope * errors) / transform)

    def _use_mode(self, mode: IdleMode, by_drift: BlockEstimate | None) -> bool:
        """Join the mode's share of idle time to the drift. Return whether it was of use."""
        values, rate, n = self.record.values, self.service_rate, len(self.record.values)
        cells = np.searchsorted(mode.top + mode.width * np.arange(3), values, side="right")
        # The hidden share, to first order in the shares of the two cells above the mode.
        lever = (1 + mode.reach / mode.width) / 2
        near, far = (mode.hidden / (share + 2 / n) for share in (mode.near, mode.far))
        terms = np.array([1.0, -(1 + lever) * near, lever * far, 0.0])[cells]
        centre = BlockEstimate(mode.centre, self._guess(_CENTRE, mode.centre_error))
        spikes, spikes_error, spike = self._spikes(mode)
        doubt = float(np.hypot(mode.hidden_error, spikes_error))
        errors = self._mean(terms).errors + self._guess(_HIDDEN, doubt)
        errors += mode.density * centre.errors
        below = float(self._weights @ (cells == 0))
        by_mode = BlockEstimate(rate * max(below - mode.hidden + spikes, 0.0), rate * errors)
        if by_drift is not None and by_mode.contradicts(by_drift):
            if (
                not mode.is_sharp
                or mode.reach <= self.noise_model.noise.step < 4 * rate * mode.error
            ):
                return False
            self.loads_at_odds = 1 - by_mode.value / rate, 1 - by_drift.value / rate
            by_drift = self._drift = None
        if by_drift is not None:
            difference = by_mode - by_drift
            by_mode, centre = by_mode.given(difference, 0, 1), centre.given(difference)
        self._top, self._centre = mode.top, replace(centre, value=min(centre.value, mode.top))
        # The mode cannot hold more. If the drift asks for that, jitter may have spread it out.
        value = min(by_mode.value, rate * min(below + spikes, 1.0))
        self._at_zero = BlockEstimate(value, by_mode.errors).widened(_HIDDEN, by_mode.value - value)
        self.spiked, self._spike = spikes / (below + spikes), spike
        return True

    def _spikes(self, mode: IdleMode) -> tuple[float, float, float]:
        """The idle time that spikes have lifted out of the mode, its error, and their mean size.

        Such a reading gives itself away if it falls back faster than the queue is served. How many
        do not is worked out as if the tail were exponential.
        """
        record = self.record
        if record.steps is None:
            return 0.0, 0.0, 0.0
        back = record.after <= mode.centre
        before, drains = record.before[back], self.service_rate * record.gaps[back]
        # In an idle band, the reading to which it falls may hide a queue as long as the band.
        banded = 2 * np.count_nonzero(record.after == mode.centre) > back.sum()
        excess = (
            before - drains - mode.top - max(self.noise_model.noise.step / 2, banded * mode.reach)
        )
        excess = excess[excess > 0]
        if len(excess) < _FEWEST_SPIKES:
            return 0.0, 0.0, 0.0
        tail = excess.mean()
        chances = np.exp(-np.maximum(drains - np.maximum(before - mode.centre, 0), 0) / tail)
        share = min(len(excess) / chances.sum(), 1.0) * mode.below
        # They also fill the cells from which the hidden share is extended.
        in_cell = share * -np.expm1(-mode.width / tail)
        share += mode.hidden * min(in_cell / max(mode.near, 1e-300), 1.0)
        share = min(share, 1 - mode.idle_share)
        return float(share), float(share * np.hypot(_SPIKE_DOUBT, len(excess) ** -0.5)), float(tail)

    def _place_mode(self, idle_share: float) -> None:
        """Put the idle readings where the share that the drift gives them must lie."""
        noise = self.noise_model.noise
        centre, most = np.quantile(self.record.values, [0.6 * idle_share, idle_share])
        self._top = float(max(centre + noise.reach, most + noise.step / 2))
        error = np.hypot(_BLIND_CENTRE * (self._top - centre), noise.step / 3)
        self._centre = BlockEstimate(float(centre), self._guess(_CENTRE, float(error)))
        self._empties = True

    def _is_a_queue(self, model: NoiseModel) -> bool:
        """Whether the readings above the mode are a queue, rather than the tail of the noise."""
        mode, record = model.idle_mode, self.record
        if mode is None:
            return False
        if model.counts or self._drift is not None:
            return True
        # One-sided noise on a lattice fills its lowest level too, but in line with the next ones.
        ratio = max(mode.near / max(mode.far, mode.near / _STEEPEST, 1e-300), 1.0)
        excess = (mode.below - mode.near * ratio) * np.sqrt(len(record.values) / mode.below)
        if mode.is_sharp and (mode.reach > model.noise.step or excess > _MEMORY * ratio):
            return True
        if record.steps is None:
            return False
        lasting = record.before - self.service_rate * record.gaps > mode.centre + mode.reach / 2
        ordered, later = np.sort(record.after), record.after[lasting]
        ranks = np.searchsorted(ordered, later, "left") + np.searchsorted(ordered, later, "right")
        return bool((ranks / len(ordered) - 1).sum() > _MEMORY * np.sqrt(len(later) / 3))

    def _cut(self, mode: IdleMode | None) -> Array:
        """Where the blocks start: at the lowest readings, where a queue forgets."""
        values, n = self.record.values, len(self.record.values)
        starts = np.arange(0, n, max(-(-n // _MOST_BLOCKS), min(20, n // _FEWEST_BLOCKS), 1))
        if mode is not None or self.noise_model.reverts:
            low = np.flatnonzero(values <= (mode.centre if mode else self.noise_model.noise.base))
            moved = np.union1d([0], low[np.minimum(np.searchsorted(low, starts), len(low) - 1)])
            starts = moved if len(moved) >= _FEWEST_BLOCKS else starts
        return starts

    def _mean(self, terms: Array) -> BlockEstimate:
        mean = float(self._weights @ terms)
        return BlockEstimate(mean, self._summed(self._weights * (terms - mean), slice(None)))

    def _summed(self, terms: Array, rows: Array | slice) -> Array:
        return np.bincount(self._blocks[rows], terms, self._n_blocks + _N_GUESSES)

    def _guess(self, which: int, error: float) -> Array:
        errors = np.zeros(self._n_blocks + _N_GUESSES)
        errors[which] = error
        return errors


def _time_shares(record: Record, poisson: bool) -> Array:
    """The share of the time that each reading stands for."""
    cells = np.ones(len(record.values)) if poisson or record.steps is None else record.cells
    return cells / cells.sum()


@dataclass(frozen=True, eq=False, repr=False)
class NoisyCurve(ExponentCurve):
    """The exponent from a noisy record. Its ``record`` holds the denoised levels."""

    readings: Record
    #: The rate of the readings, if they came at Poisson times.
    sampling_rate: float | None
    any_input: bool = False
    #: By how many of its standard errors each guess is moved.
    draws: tuple[float, ...] = (0.0,) * _N_GUESSES

    @classmethod
    def of(
        cls, readings: Record, service_rate: float, sampling_rate: float | None, any_input: bool
    ) -> Self:
        fit = NoisyFit(readings, service_rate, sampling_rate is not None, any_input)
        return cls(fit.denoised(), service_rate, readings, sampling_rate, any_input)._keeping(fit)

    @stored_result
    def fit(self) -> NoisyFit:
        poisson = self.sampling_rate is not None
        return NoisyFit(self.readings, self.service_rate, poisson, self.any_input)

    @property
    def guess_error(self) -> float:
        """The error of the idle share in ``record`` that resampling cannot see.

        Spikes are part of it, since they stay in ``record`` as jobs.
        """
        guesses = np.linalg.norm(self.fit.estimate(0.0).errors[-_N_GUESSES:]) / self.service_rate
        return float(np.hypot(guesses, self.fit.spiked * (1 - self.load)))

    @property
    def noise(self) -> ReadingNoise:
        return self.fit.noise

    def redrawn(self, rng: np.random.Generator) -> Self:
        return replace(self, draws=tuple(rng.standard_normal(_N_GUESSES).tolist()))._keeping(
            self.fit
        )

    def slope(self, alpha: Array) -> Array:
        return np.array([self._drawn(self.fit.estimate(a)) for a in alpha])

    def influence(self, alpha: Array) -> tuple[Array, Array]:
        estimates = [self.fit.estimate(a) for a in alpha]
        columns = [self.fit.influence(a, e.errors) for a, e in zip(alpha, estimates, strict=True)]
        return np.array([self._drawn(e) for e in estimates]), np.column_stack(columns)

    def _to_fit(self, alpha: Array) -> tuple[Array, Array]:
        # The load is fitted exactly. Its error, which all α share, would drown what they say
        # of the long queues.
        slope, influence = self.influence(alpha)
        load = influence[:, :1]
        rest = influence[:, 1:] - load * (load.T @ influence[:, 1:]) / max(np.sum(load**2), 1e-300)
        return slope, np.hstack([load, rest])

    def _drawn(self, estimate: BlockEstimate) -> float:
        return min(
            estimate.value + float(estimate.errors[-_N_GUESSES:] @ self.draws), self.service_rate
        )

    def _keeping(self, fit: NoisyFit) -> Self:
        vars(self)["fit"] = fit
        return self
