"""The inner loops of the searches that accompany a run.

- `cells` sums a residual in cells, `ridges` finds thin ridges in them, and `segments` follows those ridges.
- `peaks` finds the local maxima of a picture, and `spots` measures and changes the patches around them.
- `layout` prepares the arrays that these kernels are given.

What is sought, and with which thresholds, is decided by the callers in `noise` and `methods`.
"""
