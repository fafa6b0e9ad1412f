"""What kernels are written with: the decorators and their cache, BLAS, pointers, register tiles."""
