"""Several components together: by sampled years, or by convolution."""
