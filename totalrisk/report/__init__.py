"""Results as files."""

from .folder import write_report

__all__ = ["write_report"]
