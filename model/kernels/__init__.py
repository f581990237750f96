"""What compiled kernels are built with: the compiler and its cache, vector operations and array types."""
