"""How typed Python becomes machine code: the wrapper of numba, its cache, and vectors for kernels."""
