"""The dock widgets, each built from forms and tools."""
