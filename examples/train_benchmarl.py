"""Train MAPPO through BenchMARL, with an MLP or a graph network, and draw its learning curve."""

import argparse
from pathlib import Path

from benchmarl.algorithms import MappoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GnnConfig, MlpConfig, SequenceModelConfig
from matplotlib.figure import Figure
from torch import nn

from conn_envs.training import BenchMarlTask

CURVES = {
    "collection_reward_reward_mean": "Reward a robot and step",
    "collection_collided_pct": "Steps in collision (%)",
    "collection_at_goal_pct": "Steps at the goal (%)",
}


def graph_network(head: MlpConfig) -> SequenceModelConfig:
    from torch_geometric.nn import GATv2Conv

    keys = {"position_key": "position", "pos_features": 2, "velocity_key": "velocity", "vel_features": 2}
    gnn = GnnConfig("full", True, GATv2Conv, {"residual": True}, exclude_pos_from_node_features=True, **keys)
    return SequenceModelConfig([gnn, head], [64])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=250)
    parser.add_argument("--worlds", type=int, default=128, help="each takes 64 steps an iteration")
    parser.add_argument("--gnn", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("out/benchmarl"))
    args = parser.parse_args()

    args.out.mkdir(parents=True, exist_ok=True)
    config, frames = ExperimentConfig.get_from_yaml(), 64 * args.worlds
    config.max_n_iters, config.max_n_frames, config.gamma, config.lr = args.iterations, None, 0.98, 5e-4
    config.on_policy_n_envs_per_worker, config.on_policy_collected_frames_per_batch = args.worlds, frames
    config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = frames // 16, 3
    config.evaluation, config.loggers, config.create_json, config.save_folder = False, ["csv"], False, str(args.out)
    mlp = MlpConfig(num_cells=[96, 96], layer_class=nn.Linear, activation_class=nn.ReLU)
    task = BenchMarlTask(num_robots=4, obstacle_density=0.1, graph=args.gnn, state=False)  # the state lacks obstacles
    mappo = MappoConfig.get_from_yaml()
    mappo.use_tanh_normal = False  # the environment clips actions, and a saturated tanh gives NaN gradients
    experiment = Experiment(task, mappo, graph_network(mlp) if args.gnn else mlp, 0, config, mlp)
    experiment.run()

    figure = Figure((10, 3), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 3), CURVES.items(), strict=True):
        lines = next(experiment.folder_name.rglob(f"{name}.csv")).read_text().split()
        axes.plot([(k + 1) * frames / 1e6 for k in range(len(lines))], [float(line.split(",")[1]) for line in lines])
        axes.set(title=title, xlabel="Million team steps")
    figure.savefig(args.out / "curve.png", dpi=100)


if __name__ == "__main__":
    main()
