"""Running lowered studies: chunks, threads, progress and confidence bands."""
