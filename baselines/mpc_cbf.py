"""MPC–CBF."""

from controllers.planner.mpc import BezierMpc
from controllers.planner.parameters import MpcParameters


class MpcCbf(BezierMpc[MpcParameters]):
    """The planner without recovery rows, and so without the gate, which could only weaken its barrier."""

    name = "mpc-cbf"
    parameters_type = MpcParameters
