"""Filters that see only a window around each pixel.

- `windows` and `srad` are classic speckle filters.
- `separable`, `gaussian` and `squares` blur and sum, and `morphology` dilates and erodes.
- `warping` resamples a picture, and `voting` averages a few pictures.
- `lookup` and `colours` map each pixel by itself.

Kernels here often cast an index to an unsigned integer. That spares numba the test for a negative index,
which counts from the end, and so lets the loop be vectorised.
"""
