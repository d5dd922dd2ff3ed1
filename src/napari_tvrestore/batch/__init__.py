"""Restoring files unattended: tile by tile, on one machine or many, and resumable."""
