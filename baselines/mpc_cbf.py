"""MPC–CBF."""

from conn_envs._options import NonNegative, Positive
from controllers.mpc import BezierMpc
from controllers.parameters import MpcParameters


class MpcCbfParameters(MpcParameters):
    safety_gain: Positive = 3.1
    connectivity_gain: Positive = 1.7
    connectivity_weight: Positive = 2.2e6
    velocity_weight: NonNegative = 0.58
    acceleration_weight: Positive = 0.28
    goal_reach: Positive = 110.0


class MpcCbf(BezierMpc[MpcCbfParameters]):
    """The planner without recovery rows, and so without the gate, which could only weaken its barrier."""

    name = "mpc-cbf"
    parameters_type = MpcCbfParameters
