"""The environment ids, in Gymnasium's registry and both of PettingZoo's."""

import gymnasium
import pettingzoo

NAVIGATION = "conn_envs/Navigation-v0"
CRAZYFLIE, STOCK_CRAZYFLIE = "conn_envs/Crazyflie-v0", "conn_envs/Crazyflie-v1"

ENVIRONMENTS = {
    NAVIGATION: "2D double integrators",
    STOCK_CRAZYFLIE: "Stock Crazyflie 2.1+ quadrotors in PyBullet, with motor lag",
    CRAZYFLIE: "Crazyflie 2.x quadrotors in PyBullet, whose motors answer at once",
}


def register_environments() -> None:
    for env_id in ENVIRONMENTS:
        name, version = env_id.partition("/")[2].split("-")
        home = f"conn_envs.{name.lower()}_{version}"
        gymnasium.register(env_id, f"{home}:{name}Env", vector_entry_point=f"{home}:{name}VectorEnv")
        pettingzoo.register("parallel", env_id, f"{home}:parallel_env")
        pettingzoo.register("aec", env_id, f"{home}:env")
    # Gymnasium warns of an id that has a successor of the same name, which would break strict programs written for v0.
    gymnasium.spec(STOCK_CRAZYFLIE).name = "StockCrazyflie"
