"""Convoy with an agent on each robot, and no supervisor."""
