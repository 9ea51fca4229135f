"""A multilayer perceptron in NumPy, with its gradient and its optimiser."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from conn_envs._types import Array


class Network:
    """Layers with ReLU between them. `parameters` alternate: weights (inputs, outputs), then biases (outputs,)."""

    def __init__(self, parameters: list[Array]) -> None:
        self.parameters = parameters

    @classmethod
    def untrained(cls, rng: np.random.Generator, sizes: Sequence[int]) -> "Network":
        """Its outputs are nearly zero."""
        parameters = []
        for inputs, outputs in itertools.pairwise(sizes):
            parameters += [rng.normal(0.0, math.sqrt(2.0 / inputs), (inputs, outputs)), np.zeros(outputs)]
        parameters[-2] *= 0.01
        return cls([array.astype(np.float32) for array in parameters])

    def __call__(self, inputs: Array) -> Array:
        return self.activations(inputs)[-1]

    def activations(self, inputs: Array) -> list[Array]:
        """The rows of `inputs`, and then each layer's outputs for them."""
        values = [inputs]
        for weights, biases in zip(self.parameters[::2], self.parameters[1::2], strict=True):
            if len(values) > 1:
                np.maximum(values[-1], 0.0, out=values[-1])
            values.append(values[-1] @ weights)
            values[-1] += biases
        return values

    def gradient(self, activations: list[Array], slopes: Array) -> list[Array]:
        """Of a loss, for each of `parameters`, given its `slopes` for the outputs."""
        gradient: list[Array] = []
        for layer in reversed(range(len(activations) - 1)):
            gradient[:0] = activations[layer].T @ slopes, np.ones(len(slopes), slopes.dtype) @ slopes
            if layer:
                slopes = slopes @ self.parameters[2 * layer].T
                slopes *= activations[layer] > 0.0
        return gradient


class Adam:
    """Kingma and Ba (2015). It changes `parameters` in place, and shortens a gradient to `longest`."""

    def __init__(self, parameters: list[Array], longest: float) -> None:
        self._parameters = parameters
        self._longest = longest
        self._means = [np.zeros_like(array) for array in parameters]
        self._squares = [np.zeros_like(array) for array in parameters]
        self._steps = 0

    def descend(self, gradient: list[Array], rate: float) -> None:
        self._steps += 1
        rate *= math.sqrt(1.0 - 0.999**self._steps) / (1.0 - 0.9**self._steps)
        length = math.sqrt(sum(float(np.vdot(part, part)) for part in gradient))
        for array, part, mean, square in zip(self._parameters, gradient, self._means, self._squares, strict=True):
            part = part * (self._longest / max(length, self._longest))
            mean += 0.1 * (part - mean)
            square += 0.001 * (part * part - square)
            mean[abs(mean) < 1e-20] = 0.0  # those of dead units would become subnormal numbers, which are slow
            array -= rate * mean / (np.sqrt(square) + 1e-6)
