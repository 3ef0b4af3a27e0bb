"""How many jobs to let into a queue that they cannot see, and at what toll."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lqestim._base import check_positive
from lqestim.models._levy_queue import LevyQueue
from lqestim.models.inputs._components import job_rate, job_size_law, job_streams
from lqestim.persistence import Persistent


@dataclass(frozen=True, repr=False)
class Admission(Persistent):
    """The outcome of :func:`optimal_admission`.

    Attributes
    ----------
    share : float
        The share of the jobs to admit. The same share is best for welfare and for revenue.
    toll : float
        The least toll at which just that share chooses to join: the one for welfare.
    revenue_toll : float
        The largest such toll: the one for revenue. It exceeds ``toll`` only if all jobs join.
    welfare : float
        The rewards less the costs of waiting, per unit of time.
    revenue : float
        What ``revenue_toll`` brings in per unit of time, which is the whole of the welfare.
    mean_sojourn_time : float
        The mean time that an admitted job spends in the system.
    equilibrium_share : float
        The share that joins if there is no toll.
    """

    share: float
    toll: float
    revenue_toll: float
    welfare: float
    mean_sojourn_time: float
    equilibrium_share: float

    @property
    def revenue(self) -> float:
        """What ``revenue_toll`` brings in per unit of time."""
        return self.welfare

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value:.4g}" for name, value in vars(self).items())
        return f"Admission({figures})"


def optimal_admission(queue: LevyQueue, reward: float, waiting_cost: float) -> Admission:
    """Return the share of jobs to admit, and the toll that makes just that share join.

    Each job gains ``reward`` when it is done and pays ``waiting_cost`` for each unit of time in
    the system, its own service included. It sees neither the workload nor its own size, and joins
    if it expects to gain. Without a toll too many do, as none counts the delay that it causes.

    Parameters
    ----------
    queue : LevyQueue
        Its jobs are all those that would like to join, so its load may exceed 1. Any other part of
        its input is background traffic, which pays nothing and always comes. It has no buffer.
    reward : float
        What a served job is worth, in any currency.
    waiting_cost : float
        What a unit of time in the system costs a job, in that currency.

    Returns
    -------
    Admission
        With ``share``, ``toll``, ``revenue_toll``, ``welfare`` and ``equilibrium_share``.

    See Also
    --------
    LevyQueue.headroom : The traffic that keeps a target for the wait.

    Notes
    -----
    A share q of jobs at rate λ gives the welfare qλ(R − C · w(q)), with the mean sojourn time w of
    Pollaczek and Khinchine. It is concave in q, and its maximum has a closed form for any sizes.
    The toll R − C · w(q) leaves a job just willing to join, so it collects the whole welfare, and a
    server that seeks revenue admits the same share. For M/M/1 with service rate μ, the best rate is
    μ − √(Cμ/R) and its toll is R − √(CR/μ). Sizes of infinite variance make any share's mean wait
    infinite, so that none is admitted.

    References
    ----------
    Edelson and Hildebrand (1975). Congestion tolls for Poisson queuing processes. Econometrica 43.

    Hassin and Haviv (2003). To Queue or Not to Queue, chapter 3.

    Examples
    --------
    >>> import lqestim as lq
    >>> from scipy import stats
    >>> queue = lq.LevyQueue(lq.CompoundPoisson(5.0, stats.expon()), service_rate=4.0)
    >>> best = lq.optimal_admission(queue, reward=8.0, waiting_cost=2.0)
    >>> print(f"{best.share:.2f} {best.toll:.2f} {best.welfare:.1f} {best.equilibrium_share:.2f}")
    0.60 6.00 18.0 0.75
    """
    _check_queue(queue)
    reward, cost = check_positive("reward", reward), check_positive("waiting_cost", waiting_cost)
    size, speed = job_size_law(queue.input), queue.service_rate
    others = [part for part in queue.input.components if part not in job_streams(queue.input)]
    capacity = speed - sum(part.cumulant(1) for part in others)
    if capacity <= 0 or math.isinf(size.moment(2)):
        return Admission(0.0, 0.0, 0.0, 0.0, math.inf, 0.0)
    # With an admitted inflow u, twice the mean workload is scatter/(capacity − u) − spread.
    spread, offered = size.moment(2) / size.mean(), job_rate(queue.input) * size.mean()
    scatter = spread * capacity + sum(part.cumulant(2) for part in others)
    bearable = spread + 2 * max(speed * reward / cost - size.mean(), 0.0)

    def share_leaving(spare: float) -> float:
        return min(max((capacity - spare) / offered, 0.0), 1.0)

    share = share_leaving(math.sqrt(capacity * scatter / bearable))
    spare = capacity - share * offered
    sojourn = ((scatter / spare - spread) / 2 + size.mean()) / speed
    surplus = max(reward - cost * sojourn, 0.0)
    return Admission(
        share=share if surplus else 0.0,
        toll=surplus if share < 1 else 0.0,
        revenue_toll=surplus,
        welfare=share * job_rate(queue.input) * surplus,
        mean_sojourn_time=sojourn,
        equilibrium_share=share_leaving(scatter / bearable) if surplus else 0.0,
    )


def _check_queue(queue: LevyQueue) -> None:
    if not isinstance(queue, LevyQueue):
        raise ValueError(
            f"queue must be a LevyQueue, got {type(queue).__name__}. Pass queue_ of an "
            "MG1Estimator for a log of jobs, or of a JobSizeEstimator for readings."
        )
    if not job_streams(queue.input):
        raise ValueError(f"A reward belongs to a job, and the input {queue.input!r} has no jobs.")
    if queue.buffer is not None:
        raise ValueError(
            "A buffer cuts jobs short, and such a job has no clear reward. Pass "
            "queue.with_buffer(None), and check loss_fraction at the share that is admitted."
        )
