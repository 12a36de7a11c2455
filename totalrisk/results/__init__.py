"""What a run gives, as tables, text and plain data."""

from .results import Results

__all__ = ["Results"]
