"""Axes, channels and time: from a caller's array to problems, and back."""
