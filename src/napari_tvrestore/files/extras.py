"""Importing the packages that only some formats need."""

import importlib
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{purpose} needs the package {module}: install napari-tvrestore with its "
            f"[{extra}] extra."
        ) from None
