"""Random streams and the compiled simulation kernels."""
