"""Roadmap and routes, shared by Convoy and the planner."""
