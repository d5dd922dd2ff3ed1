"""Making the automatic choices, and posing the problem that they describe."""

from .plan import Plan

__all__ = ["Plan"]
