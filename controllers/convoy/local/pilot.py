"""Decides where one robot is heading: it answers roll calls, flies their plans, and calls the next when that is due."""

import math

import numpy as np

from conn_envs._types import Array
from conn_envs.world.stop_points import safe_distance
from conn_envs.world.view import Briefing
from controllers.convoy.local.beacons import Beacons
from controllers.convoy.local.course import Course
from controllers.convoy.local.plans import Plan, Planner
from controllers.convoy.local.roll_call import SEARCH, STALL, TRAVEL, Call, Gap, RollCall
from controllers.convoy.progress import QUEUE_PATIENCE, Progress

_HOPS = 8  # that a robot allows for the next answer, beyond its patience
_SEARCH_WAY = 3.0  # radio ranges that it allows another part to fly to a gap
_LONGEST_TURN = 3.0  # patiences for which it waits for others to take a turn


class Pilot:
    def __init__(self, briefing: Briefing, planner: Planner, course: Course, beacons: Beacons, patience: float) -> None:
        self._briefing = briefing
        self._planner = planner
        self._beacons = beacons
        self._patience = patience
        self._standoff = safe_distance(briefing.scenario.limits)
        self._range_time = briefing.scenario.comm_radius / briefing.scenario.max_speed
        self._answered: Call | None = None
        self._waiting = True  # for the roll of that call
        self.course = course
        self.roll_call = RollCall(briefing.robot)
        self.plan: Plan | None = None
        """The latest. It is not flown while a roll is being called."""
        self.to_go = 0.0
        self.idle = 0.0
        """Seconds since this robot made progress."""
        self.has_stalled = False

    def search_for_rest(self, lost: dict[int, Gap]) -> None:
        """The team may have split. Each part had a link to a lost robot, so they can meet where that was."""
        # Before its first plan it may not know whom to expect, and searches for as long as it is allowed to.
        self.roll_call.call_search(lost.values(), lost if self.plan else ())

    def update(self, time: float, stop: Array, linked: list[int], *, strained: bool) -> None:
        """`stop` is its stop point, and `linked` are robots that it has links to."""
        roll_call = self.roll_call
        if self.plan and not self._waiting and len(roll_call) > len(self.plan.robots):  # another part has joined
            roll_call.open(roll_call.call.followed_by(TRAVEL))
        if roll_call.call != self._answered:
            self._answer(time, stop)
        if self._waiting:
            roll_call.name(linked)
            self._wait_for_roll(time, stop)
        plan = None if self._waiting else self.plan
        if plan and plan.turns is not None:
            self._take_turns(time, stop, plan.turns[:, self._row])
        self.to_go = self.course.look(stop)
        self.idle = self._progress.idle_for(time, self.to_go)
        if plan:
            self._watch_for_stalls(time, plan, strained)

    def leader(self, time: float) -> int | None:
        """The robot that has right of way, if there is one."""
        plan = None if self._waiting else self.plan
        return plan.leader if plan and time < self._set_off_at + plan.lead_time else None

    def _answer(self, time: float, stop: Array) -> None:
        """It then holds still, so that the plan starts from where it is."""
        call = self._answered = self.roll_call.call
        goal = self._briefing.goal
        self.roll_call.answer(stop, goal)
        self.has_stalled |= call.reason == STALL
        self._waiting = True
        self._called_at = self._heard_at = time
        self._answers = 0
        self._progress = Progress(self._standoff, time)
        self._gap: Gap | None = None
        eager = call.number == 0 and goal is not None and self.course.is_clear(stop, goal)
        self.course.go_straight(goal if eager and goal is not None else stop)

    def _visit_gaps(self, time: float, stop: Array) -> None:
        """A part that has lost several robots visits their places in turn. The other parts each wait at their own."""
        gaps = sorted(self.roll_call.gaps)
        gap = gaps[int((time - self._called_at) / (self._range_time + self._patience)) % len(gaps)]
        if gap == self._gap:
            return
        self._gap = gap
        if self.plan:
            self.course.follow(self._planner.route_to(gap, self.plan.roadmap), 0, stop)
        else:
            self.course.go_straight(np.array(gap))

    def _wait_for_roll(self, time: float, stop: Array) -> None:
        roll_call = self.roll_call
        if searching := roll_call.call.reason == SEARCH:
            self._visit_gaps(time, stop)
        if len(roll_call) > self._answers:
            self._answers = len(roll_call)
            self._heard_at = time
        if not roll_call.complete:
            flight = _SEARCH_WAY * self._range_time * len(roll_call.gaps)
            if time - self._heard_at < self._patience + _HOPS * self._beacons.lag + flight:
                return
            roll_call.strike_off_silent()
        if searching:  # its answers say where robots were before they met
            roll_call.open(roll_call.call.followed_by(TRAVEL))
            self._answer(time, stop)
        else:
            self._set_off(time, stop)

    def _set_off(self, time: float, stop: Array) -> None:
        briefing = self._briefing
        self.plan = plan = self._planner.plan(self.roll_call.call, self.roll_call.roll, briefing.scenario, briefing.dt)
        self._row = row = plan.robots.index(briefing.robot)
        self._waiting = False
        self._set_off_at = self._turn_began = time
        self._turn = 0
        self._progress = Progress(self._standoff, time)
        own = self._beacons.own[0]
        own["goal"] = plan.goals[row]
        own["improved"] = time
        own["turns"] = 0
        if plan.route is None:
            self.course.go_straight(stop)
        elif plan.turns is not None:
            self.course.go_straight(plan.turns[0, row])
        else:
            stayed = math.dist(stop, plan.stops[row]) < 2.0 * self._standoff
            self.course.follow(plan.route, row, plan.stops[row] if stayed else stop)

    def _take_turns(self, time: float, stop: Array, spots: Array) -> None:
        """It moves on to its next spot once all that it hears have taken this turn."""
        own = self._beacons.own[0]
        turn = self._turn
        elapsed = time - self._turn_began
        if math.dist(stop, spots[turn]) < 0.5 * self._standoff or elapsed > self._patience:
            own["turns"] = turn + 1
        all_have = own["turns"] > turn and self._beacons.have_taken(turn + 1, time)
        if turn + 1 < len(spots) and (all_have or elapsed > _LONGEST_TURN * self._patience):
            self._turn += 1
            self._turn_began = own["improved"] = time
            self.course.go_straight(spots[self._turn])

    def _watch_for_stalls(self, time: float, plan: Plan, strained: bool) -> None:
        own = self._beacons.own[0]
        close_enough = plan.close_enough[self._row]
        if self.leader(time) is not None:
            self._progress = Progress(self._standoff, time)
            own["improved"] = time
        if self.to_go > close_enough:
            own["improved"] = max(own["improved"], self._progress.improved)
        # News of progress may take as long to come as the roll did.
        at_rest = time - own["improved"] >= self._patience + self._set_off_at - self._called_at
        if plan.sequel is None:
            return
        if plan.sequel.reason != STALL:
            due = at_rest
        elif at_rest:
            least = self._briefing.scenario.goal_tolerance if strained else close_enough
            due = self.idle > self._patience and self.to_go > least
        else:
            due = strained and self._is_left_behind(time)
        if due:
            self.roll_call.open(plan.sequel)

    def _is_left_behind(self, time: float) -> bool:
        """The progress of the rest would hide for long that a link holds the last robot fast."""
        far = self.to_go > self._briefing.scenario.comm_radius
        return far and self.idle > QUEUE_PATIENCE * self._patience and self._beacons.is_last(time)
