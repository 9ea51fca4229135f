"""The agent that `convoy-local` runs on each robot.

It does for one robot what Convoy does for the team. Where Convoy looks at the whole team, the agent has:

- `beacons`, by which all agree on one `route`;
- `crowd`, the crowd problem of its nearest neighbours;
- `requests` and `follow`, in place of the supervisor's remedies;
- `topology` and `leases`, in place of the spanning tree.
"""

import functools
import math
import warnings
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from conn_envs._types import Array
from conn_envs.harness.agents.decentralised import Agent
from conn_envs.routing.guide import Guide
from conn_envs.scenario.phrases import margin_note, named
from conn_envs.world.shield.local import Counts, UncheckedLocalShield
from conn_envs.world.view import Briefing, View
from controllers.convoy.crowd import YIELDING, empty_crowd, prefer_velocities
from controllers.convoy.local.beacons import Beacons
from controllers.convoy.local.crowd import NO_LEADER, Heard, Neighbourhood, empty_local_crowd, share_space
from controllers.convoy.local.follow import FollowParent
from controllers.convoy.local.leases import LeaseMessage
from controllers.convoy.local.requests import DELIVER, LEAD, Request, Requests
from controllers.convoy.local.route import common_roadmap, route_between, size_class
from controllers.convoy.local.topology import TopologyControl
from controllers.convoy.parameters import CrowdParameters
from controllers.convoy.progress import Progress
from controllers.local_team import LocalParameters, LocalTeam, slowed_to_suit

_DRAWN_POINTS = 24
_QUEUE_PATIENCE = 3.0  # patiences for which a robot may stand while those round it move, as in a queue
_REPLAN_PATIENCE = 0.3  # patiences between new routes, while the consensus settles

Message = tuple[bytes, LeaseMessage | None, Request | None]  # the bytes are a beacon


class _Course(NamedTuple):
    lookahead: Array  # (1, 2)
    arriving: bool  # it is on the last leg to its goal
    request: Request | None  # that it obeys


class ConvoyAgent:
    def __init__(self, parameters: CrowdParameters) -> None:
        self._parameters = parameters

    def reset(self, briefing: Briefing) -> None:
        self._briefing = briefing = slowed_to_suit(briefing)
        scenario = briefing.scenario
        dt = briefing.dt
        given = self._parameters
        self._shield = UncheckedLocalShield(briefing)
        self._beacons = Beacons(briefing)
        self._limits = scenario.limits
        self._size = size_class(briefing.robot + 1)
        self._patience = given.patience_in_seconds(scenario, dt)
        self._rules = given.crowd_rules(scenario, dt)
        self._arriving_rules = self._rules._replace(link_length=math.inf)
        with warnings.catch_warnings():  # the team's report says so, once
            warnings.filterwarnings("ignore", "no route exists")
            self.guide = Guide(scenario, dt, given, common_roadmap(scenario, given, self._size))
        self._topology = TopologyControl(briefing, self._shield, self._beacons, self._patience)
        self._requests = Requests(briefing.robot, scenario, self._patience)
        self._crowd_of_one = empty_crowd(1, 1)
        self._crowd = empty_local_crowd()
        self._progress = Progress(self.guide.roadmap.standoff, 0.0)
        self._planned = -math.inf
        self._idle = 0.0
        self._follow = FollowParent(briefing, self._beacons, self._patience, self.guide.roadmap.standoff)
        self._following = False
        self._obeyed: Request | None = None
        self._position: Array | None = None

    @property
    def shielded(self) -> bool:
        return self._shield.changed

    def planned_path(self) -> Array | None:
        return None if self._position is None else self.guide.paths_ahead(self._position[None], _DRAWN_POINTS)[0]

    def _head_for_goal(self, time: float, stop: Array) -> None:
        consensus = self._beacons.own[0]
        guide = self.guide
        scenario = self._briefing.scenario
        if (size := size_class(int(consensus["team"]))) != self._size:
            self._size = size
            guide.roadmap = common_roadmap(scenario, self._parameters, size)
        guide.route_tree = route_between(guide.roadmap, consensus["centres"])
        guide.head_for(stop, scenario.goals.copy())
        self._beacons.news = False
        self._planned = time

    def _steer(self, time: float, stop: Array) -> bool:
        """Move the lookahead point on. Return whether the robot is on the last leg to its goal."""
        guide = self.guide
        request = self._requests.current
        obeyed = self._obeyed
        summoned = request and request.summons
        was_summoned = obeyed and obeyed.summons
        if (request and request.identity) != (obeyed and obeyed.identity):
            self._obeyed = request
            self._progress = Progress(guide.roadmap.standoff, time)
            if request and summoned:
                guide.route_tree = None
                guide.head_for(stop, np.array([request.meeting]))
            elif was_summoned:
                self._head_for_goal(time, stop)
        if guide.blocked or (self._briefing.goal is None and not summoned):
            guide.step_to(stop.copy())
        guide.look(stop)
        arriving = not summoned and guide.lookaheads.tolist() == guide.targets.tolist()
        resized = size_class(int(self._beacons.own["team"][0])) != self._size
        due = (self._beacons.news or resized) and time >= self._planned + _REPLAN_PATIENCE * self._patience
        if due and not (summoned or arriving):
            self._head_for_goal(time, stop)
            guide.look(stop)
            self._progress = Progress(guide.roadmap.standoff, time)
        return arriving

    def _watch_for_stalls(self, time: float, position: Array, to_go: float, others_improved: float) -> None:
        requests = self._requests
        patience = self._patience
        standoff = self.guide.roadmap.standoff
        strained = self._topology.strained
        if (request := requests.current) is not None:
            done = (
                to_go < self._limits.goal_tolerance
                if request.remedy == LEAD
                else request.remedy == DELIVER and to_go < standoff
            )
            settled = request.summons and time - others_improved > patience
            if request.requester == self._briefing.robot and (done or settled):
                requests.end_own()
        elif self._idle > patience and to_go > (self._limits.goal_tolerance if strained else 0.5 * standoff):
            self._rules, self._arriving_rules = (
                r._replace(obstacle_spacing=0.0) for r in (self._rules, self._arriving_rules)
            )
            if time - others_improved > patience or (strained and self._idle > _QUEUE_PATIENCE * patience):
                requests.stall(time, position, to_go, self._beacons.lag, strained=strained)

    def _listen(self, view: View) -> dict[int, LeaseMessage]:
        """Take in beacons and requests. Return what was said of leases, by sender."""
        beacons = self._beacons
        messages: dict[int, Message] = view.messages
        beacons.make_room(max(max(messages, default=0), view.neighbours[-1] if len(view.neighbours) else 0))
        beacons.hear(view.time, [beacon for beacon, _, _ in messages.values()])
        requests = [request for _, _, request in messages.values() if request]
        self._requests.update(view.time, view.position, requests, beacons.lag)
        return {sender: leases for sender, (_, leases, _) in messages.items() if leases}

    def _choose_course(self, time: float, counts: Counts) -> _Course:
        """Along the route, to a meeting that was requested, or after its parent."""
        guide = self.guide
        stop = self._crowd_of_one.stops
        arriving = self._steer(time, stop)
        request = self._requests.current
        if request is None or request.remedy == LEAD:
            shield = self._shield
            parent = self._follow.target(time, counts, shield.nodes, shield.work.partners, guide.remaining.item())
            was_following = self._following
            self._following = parent is not None
            if parent is not None:
                self._progress = Progress(guide.roadmap.standoff, time)
                return _Course(parent, arriving=False, request=None)
            if was_following:
                self._head_for_goal(time, stop)
                guide.look(stop)
        return _Course(guide.lookaheads, arriving, request)

    def _write_beacon(self, view: View, course: _Course, to_go: float, *, yields: bool) -> None:
        """With its preferred velocity, from which its neighbours solve the same crowd problem as it does."""
        own = self._crowd_of_one
        longest = self._beacons.longest if course.request is None else 0.0
        beacon = self._beacons.own[0]
        beacon["longest"] = prefer_velocities(
            own, view.velocity[None], course.lookahead, self.guide.targets, longest, self._limits, self._briefing.dt
        )
        beacon["time"] = view.time
        beacon["to_go"] = to_go
        beacon["preferred"] = own.preferred[0] * YIELDING if yields else own.preferred[0]
        if to_go > self.guide.roadmap.standoff:
            beacon["improved"] = self._progress.improved

    def act(self, view: View) -> tuple[Array, Message]:
        time = view.time
        beacons = self._beacons
        shield = self._shield
        leases = self._listen(view)
        self._position = view.position
        counts = shield.sense(view)
        self._crowd_of_one.stops[0] = shield.work.stops[counts.own]

        course = self._choose_course(time, counts)
        to_go = self.guide.remaining.item()
        self._idle = self._progress.idle_for(time, to_go)
        leader = course.request.requester if course.request and course.request.remedy == LEAD else NO_LEADER
        yields = leader not in (NO_LEADER, self._briefing.robot)
        self._write_beacon(view, course, to_go, yields=yields)

        short = to_go > self._limits.goal_tolerance
        held = short and not yields and self._idle > 0.5 * self._patience
        counts = self._topology.select_links(time, counts, leases, arriving=course.arriving and short, held=held)

        acceleration = np.empty((1, 2))
        near = Neighbourhood(counts, shield.nodes, shield.work)
        heard = Heard(beacons.own, beacons.latest, float(beacons.lag), int(leader))
        rules = self._arriving_rules if course.arriving else self._rules
        improved = share_space(self._crowd, near, heard, shield.setting, rules, acceleration)
        self._watch_for_stalls(time, view.position, to_go, improved)
        message = (beacons.own.tobytes(), self._topology.message(), self._requests.current)
        return shield.correct(counts, acceleration), message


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
            kept = f"that keeps {self._standoff:.3g} m from obstacles{margin_note(self._scenario)}"
            self._foreseen = f"no route exists for {named(stranded)} {kept}, so the team cannot arrive"
            warnings.warn(self._foreseen, stacklevel=2)
