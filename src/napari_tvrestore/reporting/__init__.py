"""Views of the findings: the summary, the details and the methods text."""
