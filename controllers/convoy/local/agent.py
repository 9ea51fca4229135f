"""The agent that `convoy-local` runs on each robot."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import cast

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.decentralised import Agent
from conn_envs.harness.ending import named
from conn_envs.world.local_shield import UncheckedLocalShield
from conn_envs.world.terrain import walls_of
from conn_envs.world.view import Briefing, View
from controllers.convoy.crowd import YIELDING, empty_crowd, prefer_velocities
from controllers.convoy.local.beacons import Beacons
from controllers.convoy.local.calls import DELIVER, LEAD, Call, Calls
from controllers.convoy.local.follow import Follow
from controllers.convoy.local.nearby import NO_LEADER, empty_nearby, share_space
from controllers.convoy.local.pledges import Word
from controllers.convoy.local.tethers import Tethers
from controllers.convoy.local.trunk import common_roadmap, size_class, trunk_between
from controllers.convoy.parameters import CrowdParameters
from controllers.convoy.progress import Progress
from controllers.local_team import LocalParameters, LocalTeam, slowed_to_suit
from controllers.routing.guide import Guide

_DRAWN_POINTS = 24
_SNAG_PATIENCE = 3.0  # patiences for which a robot may stand while those round it move, as in a queue
_REPLAN_PATIENCE = 0.3  # patiences between new routes, while the survey settles

Message = tuple[bytes, Word | None, Call | None]


class ConvoyAgent:
    def __init__(self, parameters: CrowdParameters) -> None:
        self._parameters = parameters

    def reset(self, briefing: Briefing) -> None:
        self._briefing = briefing = slowed_to_suit(briefing)
        scenario, dt, given = briefing.scenario, briefing.dt, self._parameters
        self._shield, self._beacons = UncheckedLocalShield(briefing), Beacons(briefing)
        self._limits, self._walls, self._size = scenario.limits, walls_of(scenario), size_class(briefing.robot + 1)
        self._patience, self._rules = given.patience_in_seconds(scenario, dt), given.crowd_rules(scenario, dt)
        self._arriving_rules = self._rules._replace(link_length=math.inf)
        with warnings.catch_warnings():  # the team's report says so, once
            warnings.filterwarnings("ignore", "no route exists")
            self.guide = Guide(scenario, dt, given, common_roadmap(scenario, given, self._size))
        self._tethers = Tethers(briefing, self._shield, self._beacons, self._patience)
        self._calls, self._self, self._nearby = (
            Calls(briefing.robot, scenario, self._patience),
            empty_crowd(1),
            empty_nearby(),
        )
        self._progress, self._planned, self._idle = Progress(self.guide.roadmap.keep, 0.0), -math.inf, 0.0
        self._follow = Follow(briefing, self._beacons, self._patience, self.guide.roadmap.keep)
        self._following = False
        self._obeyed: Call | None = None
        self._position: Array | None = None

    @property
    def shielded(self) -> bool:
        return self._shield.changed

    def planned_path(self) -> Array | None:
        return None if self._position is None else self.guide.paths_ahead(self._position[None], _DRAWN_POINTS)[0]

    def _head_for_goal(self, time: float, stop: Array) -> None:
        survey, guide, scenario = self._beacons.own[0], self.guide, self._briefing.scenario
        if (size := size_class(int(survey["team"]))) != self._size:
            self._size, guide.roadmap = size, common_roadmap(scenario, self._parameters, size)
        guide.backbone = trunk_between(guide.roadmap, survey["middles"])
        guide.head_for(stop, scenario.goals.copy())
        self._beacons.news, self._planned = False, time

    def _steer(self, time: float, stop: Array) -> bool:
        """Move the lookahead point on. Return whether the robot is on the last leg to its goal."""
        guide, call, obeyed = self.guide, self._calls.current, self._obeyed
        away, was_away = call and call.remedy != LEAD, obeyed and obeyed.remedy != LEAD
        if (call and call[:2]) != (obeyed and obeyed[:2]):
            self._obeyed, self._progress = call, Progress(guide.roadmap.keep, time)
            if call and away:
                guide.backbone = None
                guide.head_for(stop, np.array([call.meeting]))
            elif was_away:
                self._head_for_goal(time, stop)
        if guide.blocked or (self._briefing.goal is None and not away):
            guide.step_to(stop.copy())
        guide.look(stop)
        arriving = not away and guide.lookaheads.tolist() == guide.targets.tolist()
        resized = size_class(int(self._beacons.own["team"][0])) != self._size
        due = (self._beacons.news or resized) and time >= self._planned + _REPLAN_PATIENCE * self._patience
        if due and not (away or arriving):
            self._head_for_goal(time, stop)
            guide.look(stop)
            self._progress = Progress(guide.roadmap.keep, time)
        return arriving

    def _watch_for_stalls(self, time: float, position: Array, to_go: float, others_improved: float) -> None:
        calls, patience, keep, strained = self._calls, self._patience, self.guide.roadmap.keep, self._tethers.strained
        if (call := calls.current) is not None:
            done = (
                to_go < self._limits.goal_tolerance if call.remedy == LEAD else call.remedy == DELIVER and to_go < keep
            )
            settled = call.remedy != LEAD and time - others_improved > patience
            if call.caller == self._briefing.robot and (done or settled):
                calls.end_own()
        elif self._idle > patience and to_go > (self._limits.goal_tolerance if strained else 0.5 * keep):
            self._rules, self._arriving_rules = (r._replace(cushion=0.0) for r in (self._rules, self._arriving_rules))
            if time - others_improved > patience or (strained and self._idle > _SNAG_PATIENCE * patience):
                calls.stall(time, position, to_go, self._beacons.lag, strained=strained)

    def act(self, view: View) -> tuple[Array, Message]:
        time, beacons, guide, own, dt = view.time, self._beacons, self.guide, self._self, self._briefing.dt
        messages: dict[int, Message] = view.messages
        beacons.make_room(max(max(messages, default=0), view.neighbours[-1] if len(view.neighbours) else 0))
        beacons.hear(time, [message[0] for message in messages.values()])
        self._calls.update(time, view.position, [call for _, _, call in messages.values() if call], beacons.lag)
        self._position, sizes = view.position, self._shield.survey(view)
        own.stops[0] = self._shield.work.stops[sizes.own]
        arriving, call = self._steer(time, own.stops), self._calls.current
        lookaheads, to_go = guide.lookaheads, guide.remaining.item()
        if call is None or call.remedy == LEAD:
            parent = self._follow.target(time, sizes, self._shield.nodes, self._shield.work.partners, to_go)
            if parent is not None:
                lookaheads, arriving, call, self._progress = parent, False, None, Progress(guide.roadmap.keep, time)
            elif self._following:
                self._head_for_goal(time, own.stops)
                guide.look(own.stops)
            self._following = parent is not None
        to_go, leader = guide.remaining.item(), call.caller if call and call.remedy == LEAD else NO_LEADER
        self._idle = self._progress.idle_for(time, to_go)

        longest = beacons.longest if call is None else 0.0
        longest = prefer_velocities(own, view.velocity[None], lookaheads, guide.targets, longest, self._limits, dt)
        beacon, yields = beacons.own[0], leader not in (NO_LEADER, self._briefing.robot)
        beacon["time"], beacon["to_go"], beacon["longest"] = time, to_go, longest
        beacon["wish"] = own.preferred[0] * YIELDING if yields else own.preferred[0]
        if to_go > guide.roadmap.keep:
            beacon["improved"] = self._progress.improved

        short = to_go > self._limits.goal_tolerance
        words = {sender: word for sender, (_, word, _) in messages.items() if word}
        held = short and not yields and self._idle > 0.5 * self._patience
        sizes = self._tethers.choose(time, sizes, words, arriving=arriving and short, held=held)
        shield, acceleration = self._shield, np.empty((1, 2))
        team = (sizes, shield.nodes, shield.work, beacons.own, beacons.latest, beacons.lag, leader)
        world = (guide.roadmap.terrain.obstacles, self._walls, self._limits)
        improved = share_space(
            self._nearby, *team, *world, self._arriving_rules if arriving else self._rules, dt, acceleration
        )
        self._watch_for_stalls(time, view.position, to_go, improved)
        return shield.correct(sizes, acceleration), (beacons.own.tobytes(), self._tethers.word(), self._calls.current)


class ConvoyLocalParameters(CrowdParameters, LocalParameters):
    pass


class ConvoyLocal(LocalTeam[ConvoyLocalParameters]):
    """Convoy with an agent on each robot, which acts on what it senses and hears."""

    name = "convoy-local"
    parameters_type = ConvoyLocalParameters

    def _agent_factory(self) -> Callable[[], Agent]:
        return functools.partial(ConvoyAgent, self.parameters)

    def _begin(self) -> None:
        super()._begin()
        if stranded := [robot for robot, agent in enumerate(self.agents) if cast(ConvoyAgent, agent).guide.blocked]:
            self._foreseen = f"no route exists for {named(stranded)}, so the team cannot arrive"
            warnings.warn(self._foreseen, stacklevel=2)
