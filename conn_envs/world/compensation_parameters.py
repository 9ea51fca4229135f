"""What a controller can be told of delay and wind."""

from typing import Annotated

from pydantic import Field

from conn_envs._options import NonNegative, Options


class CompensationParameters(Options):
    delay: Annotated[NonNegative, Field(le=1e6)] = 0.0
    """Seconds before an action reaches the robots, rounded to whole steps. Plans start from the state expected then."""
    observe_wind: bool = False
    """Estimate the push on each robot, and cancel it."""
