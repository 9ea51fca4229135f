"""Convoy: one route for the whole team, behind the full shield. See docs/convoy.md."""
