"""Kernels for the model of a recording, which repeats a little linear algebra in thousands of patches.

- `vectors` finds the leading eigenvectors of many small matrices, and makes vectors orthonormal.
- `courses` removes the noise from courses in time.
- `overlap` adds the components of overlapping patches up into planes.
"""
