"""Choosing a weight: formulas, estimates of the error, and the search."""
