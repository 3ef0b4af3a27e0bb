"""Lévy inputs, job-size laws, the queue and its simulation."""

from lqestim.models._admission import Admission, optimal_admission
from lqestim.models._levy_queue import LevyQueue
from lqestim.models._queue import Queue
from lqestim.models._trace_queue import TraceQueue
from lqestim.models.dynamics._exponential_gap import (
    idle_probability,
    transition_mean,
    transition_second_moment,
)
from lqestim.models.dynamics._lindley import lindley_recursion, work_found, workload_from_jobs
from lqestim.models.dynamics._simulation import poisson_times, run_copies
from lqestim.models.inputs._base import LevyInput
from lqestim.models.inputs._brownian import BrownianMotion
from lqestim.models.inputs._components import job_streams
from lqestim.models.inputs._compound_poisson import CompoundPoisson
from lqestim.models.inputs._laplace_exponent import NetInput
from lqestim.models.inputs._subordinators import GammaProcess, InverseGaussianProcess
from lqestim.models.sizes._discrete import DiscreteSizes
from lqestim.models.sizes._gamma import GammaSizes, gamma_complement
from lqestim.models.sizes._mixed import mix_sizes
from lqestim.models.sizes._pareto import ParetoSizes
from lqestim.models.sizes._piecewise import ExcessSizes, PiecewiseSizes
from lqestim.models.sizes._size_law import JobSizeLaw
from lqestim.models.trace._laws import SawtoothLaw
