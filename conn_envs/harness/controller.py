"""What the harness asks of a controller."""

import warnings
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from conn_envs.scenario.scenario import Scenario
from conn_envs.world.state import TeamState


@runtime_checkable
class Controller(Protocol):
    """Any object with these two methods. The harness also reads these attributes where they exist:

    - `update(scenario)`: called before `act` when more of an unknown map has been seen, with all that is known;
    - `qp_fallbacks`, `messages_sent` and `bytes_sent`: counts since the last reset;
    - `signals`: a dict of numbers or arrays, which is recorded after each `act`;
    - `shielded`: (N,) bool, whom its own shield just corrected; or one bool, with the mask in `shielded_robots`;
    - `replanned`: False after a step that only followed an earlier plan, so that it is not timed as planning;
    - `planned_paths()`: (N, points, 2) positions to draw, or None;
    - `report`: a sentence for the user, such as why no route exists;
    - `explain_ending(ending)`: that sentence, given an `Ending`; it takes the place of `report`;
    - `local`, `has_route` and `has_shield`: its own word, for the challenge's table, that no robot uses the global
      state, or that it has a route or a shield of its own making;
    - `parameters`: a dict, or a pydantic model, to store with results.
    """

    def reset(self, scenario: Scenario, dt: float) -> None:
        """Begin an episode in which each action is held for `dt` seconds."""

    def act(self, state: TeamState) -> ArrayLike:
        """(N, 2) accelerations in m/s²."""


def warn_of_no_update(deaf: object) -> None:
    """For a controller or an agent that there is news for."""
    name = getattr(deaf, "name", type(deaf).__name__)
    message = f"{name} has no update(scenario), so it knows only the obstacles that were seen from the start"
    warnings.warn(message, stacklevel=2)
