import numpy as np
import pytest

from conn_envs.sweeps.planning.plan import make_plan

from apis import Team


@pytest.mark.parametrize(
    ("dt", "time_limit", "steps"),
    [
        (0.1, np.float32(1.1), 11),
        (0.1, np.array(1.1, np.float32), 11),
        (np.float16(0.1), 1, 10),
        (np.float32(0.01), 2, 200),
        (np.float32(0.1), 9 * np.float32(0.1), 9),
        (np.float32(1 / 60), 7 * np.float32(1 / 60), 7),
        (np.float32(1 / 25), 1, 25),
        (0.1, np.float32(1.1001), 12),
        (0.1, 1.1, 11),
        (0.1, float(np.float32(1.1)), 12),
    ],
)
def test_only_the_rounding_of_narrow_floats_is_forgiven(dt, time_limit, steps):
    team = Team("gymnasium", layout="lab", num_robots=2, dt=dt, time_limit=time_limit)
    team.reset(0)
    assert [team.step()[2] for _ in range(steps)] == [False] * (steps - 1) + [True]


def test_a_sweep_stores_the_times_that_were_meant():
    plan = make_plan("pd", dt=np.float32(0.01), time_limit=np.float32(1.1))
    assert plan.settings["options"] == {"dt": 0.01, "time_limit": 1.1}
