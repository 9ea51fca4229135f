"""The paper's MPC–CLF–CBF planner, the interface for adding constraints to it, and Convoy."""

from controllers.constraints.barrier import Barrier
from controllers.constraints.interface import Constraint, Prediction, Rows
from controllers.convoy.controller import Convoy
from controllers.convoy.local.agent import ConvoyLocal
from controllers.learned.controller import Learned
from controllers.mpc_clf_cbf import MpcClfCbf
from controllers.mpc_local.agent import MpcClfCbfLocal

__all__ = [
    "Barrier",
    "Constraint",
    "Convoy",
    "ConvoyLocal",
    "Learned",
    "MpcClfCbf",
    "MpcClfCbfLocal",
    "Prediction",
    "Rows",
]
