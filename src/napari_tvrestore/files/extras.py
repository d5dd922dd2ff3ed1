"""Importing the packages that only some formats need."""

import importlib
from types import ModuleType


class MissingPackage(ValueError):
    """The fault lies with the installation, and not with a file."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except Exception as error:  # A package beside the wrong NumPy raises anything at all.
        absent = isinstance(error, ModuleNotFoundError) and (error.name or "").startswith(package)
        state = "" if absent else f", which fails to load ({error})"
        raise MissingPackage(
            f"{purpose} needs the package {package}{state}: install napari-tvrestore with its "
            f"[{extra}] extra."
        ) from None
