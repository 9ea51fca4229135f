"""The paper's MPC–CLF–CBF planner, the parts that it is built from, and Convoy."""

from controllers.convoy.controller import Convoy
from controllers.mpc_clf_cbf import MpcClfCbf

__all__ = ["Convoy", "MpcClfCbf"]
