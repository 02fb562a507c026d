"""Kernels for the model of a recording, which repeats a little linear algebra in thousands of patches.

- `vectors` finds the leading eigenvectors of many small matrices, and makes vectors orthonormal.
- `courses` removes the noise from time courses, which have one value for each frame.
- `overlap` builds planes from overlapping patches, each of which is a weighted sum of a few shapes.

`engine.lanes` explains the *lanes* in which the kernels work, sixteen values at a time.
"""
