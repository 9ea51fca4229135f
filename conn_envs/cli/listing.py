"""`conn-envs list`."""

import functools
import inspect
import json
import textwrap
from collections.abc import Callable
from typing import Any

import click

from conn_envs._registration import ENVIRONMENTS, options_type_of
from conn_envs.cli.errors import explain
from conn_envs.cli.shared import environment_id


def _section(title: str, entries: dict[str, str]) -> None:
    width = max(map(len, entries), default=0) + 2
    click.echo(f"{title}:")
    for name, text in entries.items():
        click.echo(textwrap.fill(f"  {name:<{width}}{text}", 120, subsequent_indent=" " * (width + 2)))


def _fields(options_type: Any) -> dict[str, str]:
    entries = {}
    for name, field in options_type.model_fields.items():
        # A subclass that only changes a default leaves the description to its base.
        lineage = (getattr(base, "model_fields", {}).get(name) for base in options_type.__mro__)
        description = next((known.description for known in lineage if known and known.description), "")
        default = "" if field.default_factory or field.default is None else f"={json.dumps(field.default, default=str)}"
        entries[name + default] = " ".join(description.split())
    return entries


def _parameters(name: str) -> dict[str, str]:
    from conn_envs.harness.lookup import find_controller, keywords_of

    typed = getattr(find_controller(name), "parameters_type", None)
    keywords, takes_others = keywords_of(name)
    own = {
        key + ("" if default is inspect.Parameter.empty else f"={json.dumps(default, default=str)}"): ""
        for key, default in keywords.items()
        if key not in getattr(typed, "model_fields", ())
    }
    return own | (_fields(typed) if typed else {}) | ({"...": "It may take others too."} if takes_others else {})


def _summary(find: Callable[[str], Any], name: str) -> str:
    try:
        return (find(name).__doc__ or "").strip().partition("\n")[0]
    except Exception as error:  # another package's broken controller or layout must not hide the rest
        return explain(error)


def _describe(name: str) -> None:
    from conn_envs.envs.options import RewardWeights

    try:
        env_id = environment_id(name)
    except ValueError:
        return _section(f"Parameters of {name} (-p NAME=VALUE)", _parameters(name) or {"none": ""})
    _section(f"Options of {env_id} (-o NAME=VALUE)", _fields(options_type_of(env_id)))
    _section("Reward weights", _fields(RewardWeights))


@click.command("list")
@click.argument("name", required=False)
def list_names(name: str | None) -> None:
    """List environments, layouts, controllers and suites; or the settings of one controller or environment."""
    if name:
        return _describe(name)
    from conn_envs._user_code import load_attribute
    from conn_envs.harness.lookup import find_controller, installed_controllers
    from conn_envs.layouts import LAYOUTS
    from conn_envs.layouts.custom import installed_layouts
    from conn_envs.sweeps.planning.suites import SUITES

    _section("Environments", ENVIRONMENTS)
    load_layout = functools.partial(load_attribute, "layout")
    others = {name: _summary(load_layout, target) for name, target in sorted(installed_layouts().items())}
    _section("Layouts", {name: layout.summary for name, layout in LAYOUTS.items()} | others)
    _section("Controllers", {name: _summary(find_controller, name) for name in sorted(installed_controllers())})
    _section("Suites", {name: suite.summary for name, suite in SUITES.items()})
