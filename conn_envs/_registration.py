"""The environment ids, in Gymnasium's registry and both of PettingZoo's."""

import gymnasium
import pettingzoo

NAVIGATION = "conn_envs/Navigation-v0"
CRAZYFLIE = "conn_envs/Crazyflie-v0"

ENVIRONMENTS = {NAVIGATION: "2D double integrators", CRAZYFLIE: "Crazyflie 2.x quadrotors in PyBullet"}


def register_environments() -> None:
    for env_id, module, name in ((NAVIGATION, "navigation_v0", "Navigation"), (CRAZYFLIE, "crazyflie_v0", "Crazyflie")):
        home = f"conn_envs.{module}"
        gymnasium.register(env_id, f"{home}:{name}Env", vector_entry_point=f"{home}:{name}VectorEnv")
        pettingzoo.register("parallel", env_id, f"{home}:parallel_env")
        pettingzoo.register("aec", env_id, f"{home}:env")
