"""The gate that shifts weight between keeping and recovering connectivity."""

import math

from controllers.planner.constraints.interface import Prediction
from controllers.planner.parameters import BarrierParameters, RecoveryParameters


def gate(lambda2: float, epsilon: float, width: float, floor: float, gap: float | None = None) -> float:
    """η, rising from `floor` to 1 − `gap` as λ₂ passes ε. In the paper the two are equal."""
    rise = 1.0 - floor - (floor if gap is None else gap)
    return floor + 0.5 * rise * (1.0 + math.tanh((lambda2 - epsilon) / width))


def gate_shares(parameters: BarrierParameters, prediction: Prediction) -> tuple[float, float]:
    """The factors on the weights of connectivity and of recovery: η and 1 − η, or both 1 without a gate."""
    if not (isinstance(parameters, RecoveryParameters) and parameters.gate):
        return 1.0, 1.0
    width = parameters.gate_width * (prediction.epsilon / parameters.epsilon)  # it narrows as ε is lowered
    keeping = gate(prediction.now.lambda2, prediction.epsilon, width, parameters.gate_floor, parameters.recovery_floor)
    return keeping, 1.0 - keeping
