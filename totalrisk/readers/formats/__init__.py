"""Bytes, cells and tables, whatever they mean."""
