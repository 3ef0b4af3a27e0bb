"""The moment equations and their neighbours. Arrays and records in, estimates out."""

from lqestim.methods._applicability import choose_method
from lqestim.methods._further_error import with_further_error
from lqestim.methods._job_log_fit import (
    erlang_shape,
    expected_waits,
    rate_discrepancy,
    size_discrepancy,
)
from lqestim.methods._load_error import busy_share_influence, job_load_influence
from lqestim.methods._pool import shows_one_server
from lqestim.methods._prediction import skill
from lqestim.methods._sojourn_moments import sojourn_errors
from lqestim.methods._variance import (
    block_starts,
    covariance,
    half_width,
    pointwise_level,
    standard_error,
)
from lqestim.methods.buffer._censored import CensoredCurve
from lqestim.methods.exponent._asymptotic import (
    closed_form_covariance,
    direct_covariance,
    two_step_covariance,
)
from lqestim.methods.exponent._balance_equation import (
    AllPointsCurve,
    DirectCurve,
    ProbeCurve,
    idle_time,
)
from lqestim.methods.exponent._curve import ExponentCurve, WarmStart
from lqestim.methods.exponent._estimate import best_curve, estimate_curve, jump_methods, why_no_load
from lqestim.methods.exponent._two_step import PsiEstimate, TwoStepCurve
from lqestim.methods.parametric._brownian import brownian_log_likelihood, fit_brownian
from lqestim.methods.parametric._families import (
    JUMP_FAMILIES,
    Family,
    FamilyFit,
    family_name,
    jump_family,
)
from lqestim.methods.parametric._minimum_distance import fit_family
from lqestim.methods.psi._critical_load import critical_load_ratio
from lqestim.methods.psi._drift_test import PsiByDrift
from lqestim.methods.psi._likelihood import LikelihoodPsi
from lqestim.methods.psi._regression import LeastSquaresPsi
from lqestim.methods.psi._sectioned import SectionedPsi
from lqestim.methods.psi._threshold import DriftPsi, choose_threshold
from lqestim.methods.replay._bounds import wait_bounds
from lqestim.methods.replay._feedback import FEEDBACK_LEVEL, find_feedback
from lqestim.methods.replay._load import load_error, load_limits
from lqestim.methods.replay._rebuilding import ImpliedInput, poisson_twin
from lqestim.methods.replay._resolution import (
    Resolution,
    resolve_busy_periods,
    resolve_record,
    resolve_wait,
)
from lqestim.methods.replay._timeline import Timeline
from lqestim.methods.replay._workloads import feedback_in, workloads_for_replay
from lqestim.methods.service_rate._choice import (
    ServiceRate,
    check_service_rate,
    resolve_service_rate,
)
from lqestim.methods.service_rate._load_influence import load_influence
from lqestim.methods.service_rate._sensitivity import at_service_rate
from lqestim.methods.sizes._from_exponent import jump_exponent
from lqestim.methods.sizes._job_sums import job_sums
from lqestim.methods.sizes._routes import (
    Jobs,
    by_censoring,
    by_decompounding,
    by_exponent,
    by_likelihood,
    is_noisy_for_sizes,
    through_noise,
)
from lqestim.methods.tails._assessment import TailAssessment, assess_rises, assess_sizes
from lqestim.methods.tails._logged_sizes import pareto_load_interval, with_pareto_tail
