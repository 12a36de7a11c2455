"""Chunks, threads, clusters and checkpoints."""
