"""A sweep's scenarios and maps as its header holds them, so that no episode needs their files.

`maps` has each map once, under its hash. In `scenarios`, under each case's name, `map` is such a hash. Beside it are
a scenario's fields; or `teams`, a `.scen` file's fields for each team size; or, where each seed draws them,
the `layout` that does so, if any.
"""

from typing import Any

from conn_envs.sweeps.jobs import Case
from conn_envs.sweeps.row import hash_scenario


def shelved(fields: dict[str, Any], maps: dict[str, Any]) -> dict[str, Any]:
    """`fields` with their map, if any, moved to `maps`."""
    if "map" not in fields:
        return fields
    maps[key := hash_scenario(fields["map"])] = fields["map"]
    return fields | {"map": key}


def unshelved(entry: dict[str, Any], header: dict[str, Any]) -> dict[str, Any]:
    return entry | {"map": header["maps"][entry["map"]]} if "map" in entry else entry


def scenario_of(case: Case, header: dict[str, Any]) -> dict[str, Any] | None:
    """What `Job.make_env` takes: a scenario's fields, a map with any layout on it, or None for a layout alone."""
    if (entry := header["scenarios"].get(case.layout)) is None:
        return None
    if "teams" in entry:
        entry = entry["teams"][str(case.num_robots)] | {"map": entry["map"]}
    return unshelved(entry, header)


def is_sound(case: Case, header: dict[str, Any]) -> bool:
    try:
        scenario_of(case, header)
    except (KeyError, TypeError):
        return False
    return True
