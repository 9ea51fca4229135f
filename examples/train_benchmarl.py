"""Train MAPPO through BenchMARL on Clutter-v0, with an MLP or a graph network, and write its learning curve."""

import argparse
from pathlib import Path

import numpy as np
import torch
from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.experiment.callback import Callback
from benchmarl.models import GnnConfig, MlpConfig, SequenceModelConfig
from learning_curve import Curve
from tensordict import TensorDict
from torch import nn
from torchrl.envs import ExplorationType, set_exploration_type

from conn_envs.training import BenchMarlTask

ENV, ROBOTS = "conn_envs/Clutter-v0", 10


def graph_network(head: MlpConfig) -> SequenceModelConfig:
    from torch_geometric.nn import GATv2Conv

    keys = {"position_key": "position", "pos_features": 2, "velocity_key": "velocity", "vel_features": 2}
    gnn = GnnConfig("full", True, GATv2Conv, {"residual": True}, exclude_pos_from_node_features=True, **keys)
    return SequenceModelConfig([gnn, head], [64])


class Scoring(Callback):
    def __init__(self, steps: int, episodes: int, out: Path) -> None:
        super().__init__()
        self.curve = Curve(self.policy, ENV, steps, episodes, out)

    def policy(self, observations: np.ndarray) -> np.ndarray:
        teams = torch.from_numpy(observations).unflatten(0, (-1, ROBOTS))
        robots = TensorDict({"observation": teams}, teams.shape[:2])
        with torch.no_grad(), set_exploration_type(ExplorationType.DETERMINISTIC):
            return self.experiment.policy(TensorDict({"robot": robots}, len(teams)))["robot", "action"].flatten(0, 1)

    def on_train_end(self, training_td: TensorDict, group: str) -> None:
        self.curve.note(ROBOTS * self.experiment.total_frames)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=600)
    parser.add_argument("--worlds", type=int, default=128, help="each takes 32 steps an iteration")
    parser.add_argument("--episodes", type=int, default=200, help="for each point of the curve")
    parser.add_argument("--gnn", action="store_true", help="it is scored only by BenchMARL's own log")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("out/benchmarl"))
    args = parser.parse_args()

    torch.set_num_threads(1)
    args.out.mkdir(parents=True, exist_ok=True)
    config, frames = ExperimentConfig.get_from_yaml(), 32 * args.worlds
    config.max_n_iters, config.max_n_frames, config.gamma, config.lr = args.iterations, None, 0.97, 5e-4
    config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = args.worlds, frames
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = frames // 8, 2
    config.evaluation, config.loggers, config.create_json, config.save_folder = False, ["csv"], False, str(args.out)
    mlp = MlpConfig(num_cells=[96, 96], layer_class=nn.Linear, activation_class=nn.ReLU)
    task = BenchMarlTask(ENV, graph=args.gnn, state=False)  # the state lacks obstacles
    mappo = MappoConfig.get_from_yaml()
    mappo.use_tanh_normal = False  # the environment clips actions, and a saturated tanh gives NaN gradients
    mappo.scale_mapping, mappo.entropy_coef = "biased_softplus_0.4", 0.01
    scoring = [] if args.gnn else [Scoring(ROBOTS * frames * args.iterations, args.episodes, args.out)]
    Experiment(task, mappo, graph_network(mlp) if args.gnn else mlp, args.seed, config, mlp, scoring).run()


if __name__ == "__main__":
    main()
