"""Evidence on a restoration that needs no truth: its resolution, and a page that shows it."""

from .page import channel_name, report
from .resolving import Resolution, measure, resolution

__all__ = ["Resolution", "channel_name", "measure", "report", "resolution"]
