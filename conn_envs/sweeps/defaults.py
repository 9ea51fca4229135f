"""Parameters whose defaults a release has changed since a sweep began. Its header holds those of its day."""

import contextlib
from collections.abc import Iterable
from typing import Any

from conn_envs._version import __version__
from conn_envs.harness.lookup import make_controller, parameters_of, source_hash
from conn_envs.harness.plain import as_json
from conn_envs.sweeps.code.seeding import seeded_globals
from conn_envs.sweeps.code.versions import SOURCE
from conn_envs.sweeps.jobs import Job, load_controller
from conn_envs.sweeps.row import Row

# Parameters that came after 0.2.0 and scale its weights, with the values under which those weights mean what they did.
IMPLIED_BEFORE = {"tracking_weight": 1.0, "recovery_floor": None}


def built_parameters(name: str, given: dict[str, Any]) -> dict[str, Any]:
    """What the controller says of its settings, once it is built with `given`."""
    load_controller(name, given)
    with seeded_globals(0):
        return dict(as_json(parameters_of(make_controller(name, **given)), str))


def earlier_defaults(job: Job, header: dict[str, Any], rows: Iterable[Row]) -> dict[str, Any]:
    """The values that `job` had when the sweep of `header` and `rows` began, where nobody has chosen today's."""
    stored = header["parameters"].get(job.arm, {})
    if header["package_version"] == __version__ or stored.get("controller") != job.controller:
        return {}
    rows = [row for row in rows if row.arm == job.arm and row.package_version == header["package_version"]]
    chosen = set(job.parameters).union(*(row.parameters for row in rows))
    with contextlib.suppress(TypeError, ValueError):  # the episode itself will say what is wrong with the job
        today = built_parameters(job.controller, job.parameters)
        source = source_hash(job.controller)
        if all(row.versions.get(SOURCE, source) == source for row in rows):  # else its author has changed it
            then = (IMPLIED_BEFORE | stored).items()
            return {name: value for name, value in then if name not in chosen and today.get(name, value) != value}
    return {}


def dropped_by(job: Job, values: dict[str, Any]) -> list[str]:
    """The names of those `values` that its controller, built with them, does not say that it has taken."""
    built = built_parameters(job.controller, job.parameters | values) if values else {}
    return [name for name, value in values.items() if built.get(name) != value]


def can_be_given(job: Job, values: dict[str, Any]) -> bool:
    """Not so for a user's function that builds one of our controllers, and passes no parameters on."""
    try:
        return not dropped_by(job, values)
    except (TypeError, ValueError):
        return False
