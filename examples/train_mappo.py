"""Train MAPPO with TorchRL: a shared actor on each robot's observation, and a critic that sees them all."""

import argparse

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import check_env_specs
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import conn_envs
from conn_envs import navigation_v0
from conn_envs.training import TorchRlEnv

ROBOTS, WORLDS = 4, 16
TASK = {"num_robots": ROBOTS, "obstacle_density": 0.1}
GROUP = "robot"


def key(name: str) -> tuple[str, str]:
    return GROUP, name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--iterations", type=int, default=200)
    parser.add_argument("--frames", type=int, default=2_400, help="team steps in each iteration")
    args = parser.parse_args()

    torch.manual_seed(0)
    env = TorchRlEnv(WORLDS, **TASK)
    check_env_specs(env)
    env.set_seed(1_000_000)
    start = env.reset()
    size = env.observation_spec[key("observation")].shape[-1]

    def network(outputs: int, centralized: bool) -> MultiAgentMLP:
        return MultiAgentMLP(size, outputs, ROBOTS, centralized=centralized, share_params=True, depth=2, num_cells=96)

    head = torch.nn.Sequential(network(4, centralized=False), NormalParamExtractor())
    actor = ProbabilisticActor(
        TensorDictModule(head, [key("observation")], [key("loc"), key("scale")]),
        in_keys=[key("loc"), key("scale")],
        out_keys=[env.action_key],
        distribution_class=TanhNormal,
        return_log_prob=True,
    )
    critic = TensorDictModule(network(1, centralized=True), [key("observation")], [key("state_value")])
    loss = ClipPPOLoss(
        actor, critic, entropy_bonus=False, normalize_advantage=True, normalize_advantage_exclude_dims=(-2,)
    )
    loss.set_keys(
        reward=env.reward_key,
        action=env.action_key,
        value=key("state_value"),
        done=key("done"),
        terminated=key("terminated"),
    )
    loss.make_value_estimator(ValueEstimators.GAE, gamma=0.98, lmbda=0.9)
    optimiser = torch.optim.Adam(loss.parameters(), 1e-3)

    for iteration in range(args.iterations):
        with torch.no_grad():
            batch = env.rollout(
                args.frames // WORLDS, actor, break_when_any_done=False, auto_reset=False, tensordict=start
            )
            start = env.maybe_reset(env.step_mdp(batch[:, -1]))
            for name in ("done", "terminated"):  # the loss wants them for each robot
                batch["next", GROUP, name] = batch["next", name][..., None, :].expand(*batch.shape, ROBOTS, 1)
            loss.value_estimator(
                batch, params=loss.critic_network_params, target_params=loss.target_critic_network_params
            )
        for _ in range(4):
            for indices in torch.randperm(batch.numel()).chunk(8):
                terms = loss(batch.reshape(-1)[indices])
                optimiser.zero_grad()
                (terms["loss_objective"] + terms["loss_critic"]).backward()
                torch.nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
                optimiser.step()
        print(f"iteration {iteration}: mean reward {batch['next'][env.reward_key].mean():.4f}", flush=True)

    controller = conn_envs.PolicyController(lambda seen: head(torch.as_tensor(seen))[0].tanh().detach().numpy())
    print(conn_envs.rollout(navigation_v0.parallel_env(**TASK), controller, seed=0).metrics)


if __name__ == "__main__":
    main()
