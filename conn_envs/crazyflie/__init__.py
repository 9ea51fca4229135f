"""The quadrotor plant.

A team's rigid-body state is (N, 13): position, xyzw quaternion, velocity and angular velocity, all in the
world frame with z up. Rotor speeds are (N, 4), in rpm.
"""
