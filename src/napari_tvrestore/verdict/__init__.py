"""Checking a result against its input, with none of the estimates that led to it."""

from .fallback import Review, is_automatic, retriable, review, second_attempt
from .judging import Judge, Verdict, verdict_in

__all__ = [
    "Judge",
    "Review",
    "Verdict",
    "is_automatic",
    "retriable",
    "review",
    "second_attempt",
    "verdict_in",
]
