"""Qt building blocks: controls, a plot, the status and the worker thread."""
