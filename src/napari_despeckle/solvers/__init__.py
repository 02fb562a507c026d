"""The numerical core: compiled kernels, and the thread pool that runs them.

A kernel is a function that numba compiles to machine code. The folder `engine` defines how kernels are
written and run, so read it first. The other folders hold the kernels themselves, and the module `coarse`
holds plain numpy helpers for coarser grids.
"""
