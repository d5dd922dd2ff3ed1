"""Noise and weight from the data."""
