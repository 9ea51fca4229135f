"""MPC–CLF–CBF with an agent on each robot."""
