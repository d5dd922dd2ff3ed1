"""The folds of a solver widget that explore a restoration. Each has `controls` and a `fold`."""
