"""The Gymnasium environment, which needs the `gym` extra. Importing this module registers it."""

from olpr_des.live.environment import OrderEnv

__all__ = ["OrderEnv"]
