"""The replay window."""

from conn_envs.render.player.controls import Player

__all__ = ["Player"]
