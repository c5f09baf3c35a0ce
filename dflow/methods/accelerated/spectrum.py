"""How far an approximate factor overshoots, so that steps can be damped by that much."""

import numpy as np

from dflow.arrays import Floats, Ints
from dflow.compiled import kernel
from dflow.methods.accelerated.elimination import Factor

_STEPS = 16
_MARGIN = 1.03  # Lanczos approaches the largest eigenvalue from below


def overshoot(factor: Factor, tail: Ints, head: Ints, weight: Floats, ground: Floats) -> float:
    """The largest eigenvalue of factor⁻¹ · Laplacian, with a margin. Nodes are numbered by step."""
    diagonal, beside = np.zeros(_STEPS), np.zeros(_STEPS)
    _lanczos(factor, tail, head, weight, ground, np.sin(np.arange(1.0, len(ground) + 1) ** 2), diagonal, beside)
    tridiagonal = np.diag(diagonal) + np.diag(beside[:-1], -1)
    return _MARGIN * max(1.0, float(np.linalg.eigvalsh(tridiagonal)[-1]))


@kernel
def _lanczos(
    factor: Factor,
    tail: Ints,
    head: Ints,
    weight: Floats,
    ground: Floats,
    vector: Floats,
    diagonal: Floats,
    beside: Floats,
) -> None:
    """The tridiagonal form of C⁻¹ · Laplacian · C⁻ᵀ, where the factor is C·Cᵀ."""
    start, neighbour, share, resistance = factor
    nodes = len(vector)
    height, image, before = np.empty(nodes), np.empty(nodes), np.zeros(nodes)
    for step in range(len(diagonal)):
        length = 0.0
        for node in range(nodes):
            length += vector[node] ** 2
        length = np.sqrt(length)
        if length < 1e-9:
            return
        if step:
            beside[step - 1] = length
        for node in range(nodes - 1, -1, -1):
            vector[node] /= length
            height[node] = vector[node] * np.sqrt(resistance[node])
            for entry in range(start[node], start[node + 1]):
                height[node] += share[entry] * height[neighbour[entry]]
            image[node] = ground[node] * height[node]
        for edge in range(len(tail)):
            flow = weight[edge] * (height[tail[edge]] - height[head[edge]])
            image[tail[edge]] += flow
            image[head[edge]] -= flow
        for node in range(nodes):
            for entry in range(start[node], start[node + 1]):
                image[neighbour[entry]] += share[entry] * image[node]
            image[node] *= np.sqrt(resistance[node])
            diagonal[step] += image[node] * vector[node]
        for node in range(nodes):
            following = image[node] - diagonal[step] * vector[node] - length * before[node]
            before[node], vector[node] = vector[node], following
