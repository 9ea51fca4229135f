"""The paper's MPC–CLF–CBF planner, the interface for adding constraints to it, and Convoy."""

from controllers.constraints.barrier import Barrier
from controllers.constraints.interface import Constraint, Prediction, Rows
from controllers.convoy.controller import Convoy
from controllers.convoy.local.agent import ConvoyLocal
from controllers.mpc_clf_cbf import MpcClfCbf

__all__ = ["Barrier", "Constraint", "Convoy", "ConvoyLocal", "MpcClfCbf", "Prediction", "Rows"]
