"""From a study to the flat typed arrays that the kernels read."""
