"""The environment ids, in Gymnasium's registry and both of PettingZoo's."""

import gymnasium
import pettingzoo

NAVIGATION = "conn_envs/Navigation-v0"
CRAZYFLIE = "conn_envs/Crazyflie-v0"
STOCK_CRAZYFLIE = "conn_envs/Crazyflie-v1"

ENVIRONMENTS = {
    NAVIGATION: "2D double integrators",
    STOCK_CRAZYFLIE: "Stock Crazyflie 2.1+ quadrotors in PyBullet, with motor lag",
    CRAZYFLIE: "Crazyflie 2.x quadrotors in PyBullet, whose motors answer at once",
}


class _Sibling(int):
    """The version of an id that outdates no other. Gymnasium warns of any id whose newest version compares greater."""

    def __gt__(self, other: int) -> bool:
        return False


def register_environments() -> None:
    for env_id in ENVIRONMENTS:
        name, version = env_id.partition("/")[2].split("-")
        home = f"conn_envs.{name.lower()}_{version}"
        gymnasium.register(env_id, f"{home}:{name}Env", vector_entry_point=f"{home}:{name}VectorEnv")
        pettingzoo.register("parallel", env_id, f"{home}:parallel_env")
        pettingzoo.register("aec", env_id, f"{home}:env")
    # Crazyflie-v0 is another drone, and strict programs written for it must meet no warning. Gymnasium still takes v1
    # for the newest, as `max` keeps the first of the two to be registered.
    gymnasium.spec(STOCK_CRAZYFLIE).version = _Sibling(1)
