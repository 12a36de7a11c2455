"""The mean, value at risk, conditional value at risk and F-N curve of a loss."""
