"""A plan for the survivors as users' constraints see it: with every robot under its id."""

import numpy as np

from conn_envs._types import Array
from conn_envs.world.neighbourhood import Neighbours
from conn_envs.world.robot_index import empty_pairs, empty_robot_index
from controllers.planner.constraints.interface import Forecast, Prediction, Rows
from controllers.survivors import Survivors


class _AfterDropouts(Prediction):
    """The mask is no field, since a prediction must unpack as it always has."""

    mask: Array

    @property
    def active(self) -> Array:
        return self.mask.copy()


def _forecast_by_id(forecast: Forecast, survivors: Survivors) -> Forecast:
    nodes = survivors.nodes
    scan = Neighbours(empty_robot_index(1), empty_pairs(nodes.robots + 1))  # a grid would hold the survivors' numbers
    motion = (survivors.positions(forecast.positions), nodes.by_id(forecast.velocities))
    return Forecast(*motion, forecast.lambda2, nodes.by_id(forecast.fiedler), nodes.parts_by_id(forecast.parts), scan)


def prediction_by_id(prediction: Prediction, survivors: Survivors) -> Prediction:
    if survivors.active is None:
        return prediction
    return prediction._replace(
        scenario=survivors.whole,
        positions=survivors.positions(prediction.positions),
        velocities=survivors.nodes.by_id(prediction.velocities),
        others=_forecast_by_id(prediction.others, survivors),
        now=_forecast_by_id(prediction.now, survivors),
    )


def telling_who_is_active(prediction: Prediction, survivors: Survivors) -> Prediction:
    if survivors.active is None:
        return prediction
    told = _AfterDropouts(*prediction)
    told.mask = survivors.active
    return told


def rows_of_survivors(rows: Rows, survivors: Survivors) -> Rows:
    """From checked rows on the whole team, each of whose fields is an array."""
    if survivors.active is None:
        return rows
    kept = survivors.active[np.asarray(rows.robots)]
    robots, *rest = (np.asarray(field)[kept] for field in rows)
    return Rows(survivors.nodes.ids.searchsorted(robots), *rest)
