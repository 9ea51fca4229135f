"""One team of rigid bodies in PyBullet."""

from typing import Any

import numpy as np

from conn_envs._types import Array
from conn_envs.crazyflie import model
from conn_envs.crazyflie.bullet import Connection, load_pybullet
from conn_envs.crazyflie.inner_loop import ALTITUDE
from conn_envs.crazyflie.solids import Solids


class BulletSwarm:
    """One team. `states` is the whole truth, so a copy or a closed plant can rebuild its Bullet world."""

    inertia = model.INERTIA
    damping = model.DAMPING
    state_size = model.STATE_SIZE

    def __init__(self, physics_dt: float, *, drag: bool = True) -> None:
        self.physics_dt = physics_dt
        self._drag = drag
        self._connection: Connection | None = None
        self.bodies: list[int] = []
        self.require()

    @staticmethod
    def require() -> None:
        """Raise, with an install hint, if this back end cannot run."""
        load_pybullet()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_connection": None, "bodies": [], "_solids": None}

    @property
    def client(self) -> int:
        self._connection = self._connection or Connection()
        return self._connection.id

    def reset(self, starts: Array, obstacles: Array) -> None:
        """Hover at rest above `starts`."""
        self.states = np.zeros((len(starts), self.state_size))
        self.states[:, :2] = starts
        self.states[:, 2] = ALTITUDE
        self.states[:, model.QUATERNION + 3] = 1.0
        self._obstacles = obstacles
        self._wrenches = np.empty((len(starts), 2, 3))
        self.landed: list[int] = []
        """The drones that rest on the floor, which Bullet neither moves nor lets touch anything."""
        self.bodies = []

    def land(self, drones: list[int]) -> None:
        """Put them on the floor below them, level and at rest."""
        self.states[drones, 2 : model.STATE_SIZE] = 0.0
        self.states[drones, 2] = 0.5 * model.HEIGHT
        self.states[drones, model.QUATERNION + 3] = 1.0
        self.landed = [*self.landed, *drones]
        if self.bodies:
            self._fix_bodies(drones)

    def _fix_bodies(self, drones: list[int]) -> None:
        bullet = load_pybullet()
        client = self.client
        for drone in drones:
            body = self.bodies[drone]
            bullet.resetBasePositionAndOrientation(body, self.states[drone, :3].tolist(), (0, 0, 0, 1), client)
            bullet.resetBaseVelocity(body, (0, 0, 0), (0, 0, 0), client)
            bullet.changeDynamics(body, -1, mass=0.0, physicsClientId=client)
            bullet.setCollisionFilterGroupMask(body, -1, 0, 0, client)

    def restore(self, states: Array, landed: list[int]) -> None:
        self.states[:] = states
        self.landed = landed
        self.bodies = []  # so that Bullet forgets the contacts since then

    @property
    def masses(self) -> Array:
        return np.full(len(self.states), model.MASS)

    def _find_wrenches(self, commands: Array, wind: Array) -> None:
        model.rotor_wrenches(self.states, commands, self._drag, wind, self._wrenches)

    def _build(self) -> None:
        bullet = load_pybullet()
        client = self.client
        bullet.resetSimulation(physicsClientId=client)
        bullet.setGravity(0.0, 0.0, -model.GRAVITY, client)
        bullet.setPhysicsEngineParameter(
            fixedTimeStep=self.physics_dt, deterministicOverlappingPairs=1, physicsClientId=client
        )
        ground = bullet.createCollisionShape(bullet.GEOM_PLANE, physicsClientId=client)
        bullet.createMultiBody(0.0, ground, useMaximalCoordinates=True, physicsClientId=client)
        self._solids = Solids(self._obstacles, client)
        hull = bullet.createCollisionShape(
            bullet.GEOM_CYLINDER, radius=model.RADIUS, height=model.HEIGHT, physicsClientId=client
        )
        for position, mass in zip(self.states[:, :3].tolist(), self.masses.tolist(), strict=True):
            body = bullet.createMultiBody(mass, hull, -1, position, physicsClientId=client)
            # Left alone, Bullet would compute an inertia from the hull.
            bullet.changeDynamics(
                body,
                -1,
                localInertiaDiagonal=self.inertia,
                linearDamping=self.damping,
                angularDamping=self.damping,
                physicsClientId=client,
            )
            self.bodies.append(body)
        self._fix_bodies(self.landed)

    def _write_states(self) -> None:
        bullet = load_pybullet()
        client = self.client
        for body, state in zip(self.bodies, self.states[:, : model.STATE_SIZE].tolist(), strict=True):
            bullet.resetBasePositionAndOrientation(
                body, state[: model.QUATERNION], state[model.QUATERNION : model.VELOCITY], client
            )
            bullet.resetBaseVelocity(body, state[model.VELOCITY : model.SPIN], state[model.SPIN :], client)

    def resume(self) -> None:
        """Call before a run of `step`s."""
        if not self.bodies:
            self._build()
        self._write_states()  # Bullet rounds poses as it reports them, so original and copy both start from ours

    def step(self, commands: Array, wind: Array) -> None:
        """One physics step, given (N, 4) `commands` for the rotors, here in rpm."""
        bullet = load_pybullet()
        client = self.client
        frame = bullet.WORLD_FRAME
        self._find_wrenches(commands, wind)
        for body, (force, torque), centre in zip(
            self.bodies, self._wrenches.tolist(), self.states[:, :3].tolist(), strict=True
        ):
            bullet.applyExternalForce(body, -1, force, centre, frame, client)
            bullet.applyExternalTorque(body, -1, torque, frame, client)
        self._solids.surround(self.states[:, :2])
        bullet.stepSimulation(client)
        values: list[float] = []
        for body in self.bodies:
            for part in bullet.getBasePositionAndOrientation(body, client) + bullet.getBaseVelocity(body, client):
                values += part
        self.states[:, : model.STATE_SIZE] = np.array(values).reshape(-1, model.STATE_SIZE)

    def touching(self) -> list[int]:
        """Drones in contact with anything."""
        contacts = load_pybullet().getContactPoints(physicsClientId=self.client)
        bodies = {body for contact in contacts if contact[8] <= 0.0 or contact[9] > 0.0 for body in contact[1:3]}
        return [drone for drone, body in enumerate(self.bodies) if body in bodies] if bodies else []

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = None
        self.bodies = []
