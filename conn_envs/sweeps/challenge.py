"""The challenge: one fixed set of tasks on which any controller can be ranked. Any change to it needs a new version."""

from typing import Any, NamedTuple

from conn_envs.sweeps.jobs import Case

VERSION = 1
DT = 0.1
SEEDS = range(70_000, 70_020)
DELAY = 0.3
RADIO = {"message_loss": 0.3, "message_delay": 0.1}


class Task(NamedTuple):
    case: Case
    options: dict[str, Any]


TASKS = {
    "clutter": Task(Case("clutter", 10, 0.2), {"time_limit": 60}),
    "wide": Task(Case("wide", 8, 0.2), {"time_limit": 60}),
    "walls": Task(Case("slalom", 10, None), {"time_limit": 90}),
    "building": Task(Case("rooms", 10, None), {"time_limit": 90, "links": "sight"}),
    "relays": Task(Case("relay", 16, 0.1), {"time_limit": 60, "links": "sight"}),
    "large": Task(Case("clutter", 50, 0.2), {"time_limit": 60}),
    "rough": Task(Case("clutter", 8, 0.2), {"time_limit": 60, "action_delay": DELAY, "wind": 1}),
}
