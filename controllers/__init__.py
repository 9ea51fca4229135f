"""The paper's MPC–CLF–CBF planner, the interface for adding constraints to it, and Convoy."""

from controllers.convoy.controller import Convoy
from controllers.convoy.local.agent import ConvoyLocal
from controllers.learned.controller import Learned
from controllers.planner.constraints.barrier import Barrier
from controllers.planner.constraints.interface import Constraint, Prediction, Rows
from controllers.planner.local.agent import MpcClfCbfLocal
from controllers.planner.mpc_clf_cbf import MpcClfCbf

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
