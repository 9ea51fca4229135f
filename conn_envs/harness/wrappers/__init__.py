"""Driving an environment through whatever wrappers a user has put round it."""
