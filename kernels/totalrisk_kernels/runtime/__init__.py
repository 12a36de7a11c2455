"""The decorators that compile kernels, their cache, and threads."""
