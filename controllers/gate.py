"""The gate that shifts weight between keeping and recovering connectivity."""

import math


def gate(lambda2: float, epsilon: float, width: float, floor: float) -> float:
    """η, rising from `floor` to 1 − `floor` as λ₂ passes ε."""
    return floor + 0.5 * (1.0 - 2.0 * floor) * (1.0 + math.tanh((lambda2 - epsilon) / width))
