"""From a transform to a law: inversion, saddlepoint and tail approximations."""

from lqestim.distributions._endless_law import EndlessLaw
from lqestim.distributions._law import Law
from lqestim.distributions._roots import PRECISION, least_sufficient, log_excess, snap_to_atoms
from lqestim.distributions._tail_law import RescaledLaw, TailLaw, gauss_panels
from lqestim.distributions._tails import (
    ATOM_SLACK,
    AtAtoms,
    Convolved,
    Exponentials,
    Ramps,
    Shifted,
    Steps,
    Tail,
    TailSum,
    TailTable,
    constant_tail,
)
from lqestim.distributions.approximations._curve_piece import CurvePiece
from lqestim.distributions.approximations._saddlepoint import SaddlepointCurve
from lqestim.distributions.approximations._saddlepoint_cumulants import (
    SERIES_TERMS,
    BusyPeriodCumulants,
    Derivatives,
    LadderTransform,
    SojournCumulants,
    WorkloadCumulants,
    logarithm,
)
from lqestim.distributions.approximations._sakurai import JumpMeasure, SakuraiCurve
from lqestim.distributions.approximations._two_term import (
    TailSummary,
    cramer_lundberg,
    tijms,
    willmot,
)
from lqestim.distributions.inversion._fourier_series import invert_pointwise, unit_nodes
from lqestim.distributions.inversion._lines import Lines
from lqestim.distributions.inversion._panels import TailPanels
from lqestim.distributions.inversion._tail_inversion import (
    FIRST_TERMS,
    OCTAVE_START,
    LazyTable,
    TailInversion,
    series_weights,
)
