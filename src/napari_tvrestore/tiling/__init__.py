"""Restoring in overlapping pieces, within a memory limit."""

from .cost import grid_of, memory_needed, parts_at_once, spoken_duration
from .grid import Place, Tiling, check_limit, tiling_for
from .memory import SURELY_FREE, default_limit, free_memory, in_bytes, spoken
from .pieces import ONE_TILE, Piece, Tile, exhaust, restore_tile, worker_threads
from .tiled import lazy_result, tiled_result

__all__ = [
    "ONE_TILE",
    "SURELY_FREE",
    "Piece",
    "Place",
    "Tile",
    "Tiling",
    "check_limit",
    "default_limit",
    "exhaust",
    "free_memory",
    "grid_of",
    "in_bytes",
    "lazy_result",
    "memory_needed",
    "parts_at_once",
    "restore_tile",
    "spoken",
    "spoken_duration",
    "tiled_result",
    "tiling_for",
    "worker_threads",
]
