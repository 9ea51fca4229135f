"""The maths of the task, with no RL API in it.

Units are SI. Positions, velocities and accelerations of a team are float64 arrays shaped (N, 2), and
obstacles are (M, 3) rows of x, y, radius. Kernels write into arrays that their caller provides.
"""
