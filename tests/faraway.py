"""Scenarios at coordinates as large as UTM's."""

import numpy as np

UTM = np.array([5e5, 5e6])


def moved(scenario, offset):
    return scenario.replace(
        starts=scenario.starts + offset,
        goals=scenario.goals + offset,
        obstacles=scenario.obstacles + np.append(offset, 0),
        bounds=scenario.bounds + offset[:, None],
    )
