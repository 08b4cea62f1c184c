"""The Gymnasium environment. It stands apart from the other names because it needs an extra."""

from olpr_des.live.environment import OrderEnv

__all__ = ["OrderEnv"]
