"""Compiled loops, transforms and the thread pool."""
