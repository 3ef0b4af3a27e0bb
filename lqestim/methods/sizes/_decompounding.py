"""Job sizes from the stationary law of the workload (Hansen and Pitts, Bernoulli, 2006).

By the Pollaczek-Khinchine formula the workload is a geometric sum of excess sizes. Undoing that
sum gives the excess law Fₑ, and its slope gives the job sizes: 1 − F(x) = Fₑ′(x) / Fₑ′(0).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # Its slow ``signal`` is loaded on first use.
from numpy.typing import ArrayLike
from scipy import optimize

from lqestim._base import Array, check_amounts, either, message, parameter, quantity, setting
from lqestim.methods._variance import covariance
from lqestim.models import PiecewiseSizes
from lqestim.persistence import Persistent
from lqestim.records import use_delay_step

# The recursion is quadratic in the number of lattice points.
_MAX_POINTS = 2**14
# The kernel is cut off this many bandwidths from its centre.
_KERNEL_REACH = 4
# Beyond this many, neighbouring cycles are joined for the covariance, to save memory.
_MOST_CYCLES = 4096


@dataclass(frozen=True, eq=False, repr=False)
class LatticeEstimate(Persistent):
    """Hansen and Pitts's estimates on the lattice 0, h, 2h, …, before any smoothing.

    Attributes
    ----------
    step : float
        The lattice step h.
    load : float
        The share of readings that are not idle.
    workload_masses : ndarray
        g_k, the share of readings in ((k − ½)h, (k + ½)h].
    excess_masses : ndarray
        f_k, the excess law's mass in the same cells, by the inverse Panjer recursion. Some are
        negative. They end early if the recursion diverges.
    """

    step: float
    load: float
    workload_masses: Array
    excess_masses: Array
    #: Each reading's cell, in time order; −1 if it is idle.
    _cells: Array | None = None

    @staticmethod
    def _from_format_1(state: dict[str, Any]) -> None:
        state["_cells"] = None

    def __repr__(self) -> str:
        return f"<{len(self.excess_masses):,} lattice points, {self.step:.4g} apart>"

    @property
    def edges(self) -> Array:
        """The upper end (k + ½)h of each cell."""
        return (np.arange(len(self.excess_masses)) + 0.5) * self.step

    @property
    def workload_cdf(self) -> Array:
        """The empirical distribution function of the readings at ``edges``."""
        return np.cumsum(self.workload_masses)

    @property
    def excess_cdf(self) -> Array:
        """The estimate of Fₑ at ``edges``. It need not be monotone, nor stay below 1."""
        return np.cumsum(self.excess_masses)

    def excess_covariance(self, sizes: ArrayLike) -> Array:
        """Estimate the covariance of ``excess_cdf``, by Theorem 2 of Hansen and Pitts.

        Their limit is linear in the error of the readings' distribution function. With their two
        series summed, a reading V adds [H(x − V) + 1{V > 0}(1 − Fₑ(x))] / (nρ(1 − ρ)) to the
        estimate at x, where H is the distribution function of (δ₀ − ρFₑ) convolved with itself.
        The covariance is that of these terms' sums over the cycles between idle readings, as in
        their Theorem 1.

        Parameters
        ----------
        sizes : float or array-like of shape (p,)
            Each stands for the nearest of ``edges``.

        Returns
        -------
        ndarray of shape (p, p)
            The covariance of the estimates themselves, so it shrinks like 1/n.
        """
        points = check_amounts("sizes", sizes).ravel()
        if (cells := self._cells) is None:
            raise ValueError("This fit was saved without its readings. Fit it again.")
        if points.max(initial=0.0) >= self.step * len(self.edges):
            raise ValueError(
                message(
                    "The lattice ends at {end:.4g}, so there is no estimate at {size:.4g}.",
                    end=quantity(self.edges[-1], "work"),
                    size=quantity(points.max(), "work"),
                )
            )
        idle = np.flatnonzero(cells < 0)
        starts = np.union1d([0], idle[:: -(-len(idle) // _MOST_CYCLES)])
        if len(starts) < 2:
            raise ValueError("The record holds only one cycle between idle readings. Take more.")
        inverse = scipy.signal.unit_impulse(len(self.edges)) - self.load * self.excess_masses
        twice = np.append(0.0, np.cumsum(np.convolve(inverse, inverse)))
        influence = np.empty((len(starts), len(points)))
        for column, k in enumerate((points / self.step).astype(int)):
            terms = twice[np.maximum(k + 1 - np.maximum(cells, 0), 0)]
            terms += (cells >= 0) * (1 - self.excess_cdf[k])
            influence[:, column] = np.add.reduceat(terms - terms.mean(), starts)
        return covariance(influence / (len(cells) * self.load * (1 - self.load)))


def busy_share(values: Array) -> float:
    """The load as the stationary law gives it. It must be below 1."""
    load = np.count_nonzero(values) / len(values)
    if load == 1:
        raise ValueError(
            message(
                "No reading is idle (the lowest is {lowest}), so the load is estimated as 1 and "
                "the workload has no stationary law to take apart. If an idle queue reads above "
                "0, set {idle_tol} or {step}. If it is overloaded, {remedy} readings that are "
                "less than the workload apart.",
                lowest=quantity(values.min(), "work"),
                step=use_delay_step("put DelayToWorkload before the estimator"),
                remedy=either("use method='likelihood' on", "take"),
            )
        )
    return float(load)


def typical_size(values: Array) -> float:
    """About the mean job size, from the workload's density ρ(1 − ρ)/E X just above zero."""
    busy = values[values > 0]
    return float(2 * np.quantile(busy, max((1 - busy_share(values)) / 2, min(5 / len(busy), 0.5))))


def local_scale(values: Array, power: float) -> float:
    """The typical size times m^−power, where about m readings lie within one size of zero."""
    load = busy_share(values)
    return typical_size(values) / max(len(values) * load * (1 - load), 1.0) ** power


def finest_step(values: Array) -> float:
    """The step at which the lattice ends at five typical sizes, or at the largest reading."""
    return min(5 * typical_size(values), float(values.max())) / (_MAX_POINTS - 1)


def check_scales(values: Array, step: float | None, bandwidth: float | None) -> None:
    """Refuse a lattice step or a bandwidth that is far from the scale of the readings."""
    finest, largest = finest_step(values), values.max()
    for name, length in (("lattice_step", step), ("bandwidth", bandwidth)):
        if length is not None and not finest <= length <= largest:
            raise ValueError(
                message(
                    "{given} does not suit these readings. It is in units of work, and must lie "
                    "between {finest:.3g} and the largest reading, {largest:.3g}. Leave it out to "
                    "have it chosen.",
                    given=setting(name, length, "g"),
                    finest=quantity(finest, "work"),
                    largest=quantity(largest, "work"),
                )
            )


def inverse_panjer(values: Array, step: float) -> LatticeEstimate:
    """Bin the readings and run the recursion of the paper's section 5.

    It divides two power series, f(z) = (1 − (1 − ρ)/g(z)) / ρ, as a linear filter does.
    """
    load = busy_share(values)
    cells = np.ceil(np.minimum(values / step, _MAX_POINTS + 1) - 0.5).astype(int)
    workload = np.bincount(cells)[:_MAX_POINTS] / len(values)
    top = np.append(workload[0] - (1 - load), workload[1:]) / load
    excess = scipy.signal.lfilter([1.0], workload, top)
    diverged = np.flatnonzero(~(np.abs(excess) < 1e6))
    end = diverged[0] if len(diverged) else None
    cells = np.where(values > 0, cells, -1).astype(np.int16)
    return LatticeEstimate(step, load, workload[:end], excess[:end], cells)


def _excess_cells(lattice: LatticeEstimate, largest: float) -> tuple[Array, Array]:
    """Cell edges from 0 on, and masses that end where their sum first reaches 1.

    That is also where a diverging recursion is cut. Mass that is still missing at the end of the
    lattice is spread out as far as the ``largest`` reading.
    """
    edges = np.append(lattice.edges, max(largest, lattice.edges[-1] + lattice.step))
    cdf = np.append(lattice.excess_cdf, 1.0)
    end = np.argmax(cdf >= 1 - 1e-12) + 1
    return np.append(0.0, edges[:end]), np.diff(np.minimum(cdf[:end], 1.0), prepend=0.0)


def grenander_sizes(lattice: LatticeEstimate, largest: float) -> PiecewiseSizes:
    """The law with an atom at each corner of the least concave majorant of Fₑ."""
    edges, masses = _excess_cells(lattice, largest)
    widths = np.diff(edges) / lattice.step
    slopes = optimize.isotonic_regression(masses / widths, weights=widths, increasing=False).x
    falls = -np.diff(slopes, append=0.0)
    return PiecewiseSizes(edges[1:], edges[1:], np.where(falls > 1e-12 * slopes, falls, 0.0))


def kernel_density(edges: Array, masses: Array, points: Array, bandwidth: float) -> Array:
    """Smooth cell masses with a normal kernel, corrected at 0 by fitting a line locally."""
    widths = np.diff(edges)
    offsets = (edges[:-1] + widths / 2 - points[:, None]) / bandwidth
    kernel = np.exp(-(offsets**2) / 2)
    zeroth, first, second = ((kernel * offsets**k) @ widths for k in range(3))
    corrected = kernel * (second[:, None] - first[:, None] * offsets)
    return corrected @ masses / (zeroth * second - first**2)


def kernel_sizes(lattice: LatticeEstimate, largest: float, bandwidth: float) -> PiecewiseSizes:
    """The law whose tail follows the kernel estimate of Fₑ′, made to fall."""
    if bandwidth < lattice.step:
        raise ValueError(
            message(
                "{bandwidth=:g} is below the lattice step, {step}. Raise {name} or lower "
                "{lattice_step}.",
                bandwidth=bandwidth,
                step=quantity(lattice.step, "work"),
                name=parameter("bandwidth"),
            )
        )
    edges, masses = _excess_cells(lattice, largest)
    # The last cell may be wide. It joins the tail as it is, and the others are smoothed.
    end = min(edges[-1], lattice.edges[-1]) + bandwidth
    count = int((end + _KERNEL_REACH * bandwidth) / lattice.step) + 1
    cells = np.append(0.0, (np.arange(min(count, 4 * _MAX_POINTS)) + 0.5) * lattice.step)
    spread = np.diff(np.interp(cells, edges, np.append(0.0, np.cumsum(masses))))
    # Steps of half a bandwidth, which widen in the far tail.
    last = np.arcsinh(min(end, cells[-1]) / (8 * bandwidth))
    points = 8 * bandwidth * np.sinh(np.linspace(0, last, int(16 * last) + 2))
    gaps = np.gradient(points)
    areas = np.gradient(np.interp(points, edges, np.append(0.0, np.cumsum(masses))))
    density = kernel_density(cells, spread, points, bandwidth)
    # Where points are far apart, the mean density about each says more than that at it.
    density = np.where(gaps > 2 * bandwidth, areas / gaps, density)
    if edges[-1] > points[-1]:
        points, gaps = np.append(points, edges[-1]), np.append(gaps, edges[-1] - points[-1])
        density = np.append(density, masses[-1] / (edges[-1] - edges[-2]))
    tail = optimize.isotonic_regression(density, weights=gaps / bandwidth, increasing=False).x
    falls = -np.diff(np.maximum(tail, 0.0), append=0.0)
    return PiecewiseSizes(points, np.append(points[1:], points[-1]), falls)
