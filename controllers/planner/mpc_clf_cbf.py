"""MPC–CLF–CBF (Wang, Pan, Qu, Wang and Ayanian). docs/controllers.md lists where we depart from the paper."""

from controllers.planner.mpc import BezierMpc
from controllers.planner.parameters import MpcClfCbfParameters


class MpcClfCbf(BezierMpc[MpcClfCbfParameters]):
    """The paper's planner: Bézier plans under safety, connectivity and gated recovery constraints."""

    name = "mpc-clf-cbf"
    parameters_type = MpcClfCbfParameters
