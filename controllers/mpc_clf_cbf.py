"""MPC–CLF–CBF (Wang, Pan, Qu, Wang and Ayanian). docs/controllers.md lists where we depart from the paper."""

from typing import Any

from controllers.mpc import BezierMpc
from controllers.parameters import MpcClfCbfParameters

_STIFF_GAIN = 1.7


class MpcClfCbf(BezierMpc[MpcClfCbfParameters]):
    """The paper's planner: Bézier plans under safety, connectivity and gated recovery constraints."""

    name = "mpc-clf-cbf"
    parameters_type = MpcClfCbfParameters

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        if self.parameters.follow_route:  # on one route the team cannot split round an obstacle and deadlock
            super().__init__(**({"connectivity_gain": _STIFF_GAIN} | parameters))
