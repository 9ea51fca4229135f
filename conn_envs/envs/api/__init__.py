"""Thin adapters from a `Simulation` to Gymnasium, its vector API and PettingZoo."""
