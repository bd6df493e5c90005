"""Numba kernels. They release the GIL, are cached on disk, and allocate nothing large."""
