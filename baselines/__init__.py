"""The paper's two baselines, built from the parts in `controllers`, and a go-to-goal floor."""

from baselines.clf_cbf import ClfCbf
from baselines.go_to_goal import GoToGoal
from baselines.mpc_cbf import MpcCbf

__all__ = ["ClfCbf", "GoToGoal", "MpcCbf"]
