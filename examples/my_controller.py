"""A controller of your own: two methods, and no edit to conn-envs.

conn-envs bench -c mpc-clf-cbf -c examples/my_controller.py:ShieldedPd,gain=1.5 --seeds 5
"""

import numpy as np

import conn_envs


class ShieldedPd:
    """Heads for the goal, and leaves safety and links to the shield."""

    def __init__(self, gain: float = 1.0) -> None:
        self.parameters = {"gain": gain}  # stored with each sweep
        self.shielded = np.zeros(0, bool)  # whom the shield last corrected, for the metrics

    def reset(self, scenario: conn_envs.Scenario, dt: float) -> None:
        self.scenario, self.shield = scenario, conn_envs.Shield(scenario, dt)

    def update(self, scenario: conn_envs.Scenario) -> None:  # only for maps that are not known
        self.shield.update(scenario)

    def act(self, state: conn_envs.TeamState) -> np.ndarray:
        gain, top_speed = self.parameters["gain"], self.scenario.max_speed
        desired = np.clip(gain * (self.scenario.goals - state.positions), -top_speed, top_speed)
        result = self.shield(state, 4.0 * gain * (desired - state.velocities))
        self.shielded = result.changed
        return result.accelerations
