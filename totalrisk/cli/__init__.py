"""The `totalrisk` command."""

from .app import main, start

__all__ = ["main", "start"]
