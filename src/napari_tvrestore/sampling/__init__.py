"""Windows, planes and patches that stand for a large image."""
