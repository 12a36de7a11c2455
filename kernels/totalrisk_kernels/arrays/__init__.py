"""The records and codes that lowering fills and the kernels read."""
