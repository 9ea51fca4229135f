"""MPC–CBF."""

from controllers.mpc import BezierMpc
from controllers.parameters import MpcParameters


class MpcCbfParameters(MpcParameters):
    pass


class MpcCbf(BezierMpc[MpcCbfParameters]):
    """The planner without recovery rows, and so without the gate, which could only weaken its barrier."""

    name = "mpc-cbf"
    parameters_type = MpcCbfParameters
