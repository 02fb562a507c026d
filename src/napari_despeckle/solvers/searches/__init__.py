"""The inner loops of the searches for lines and spots that a result has lost to its residual.

- `cells` sums a residual in cells, which are small blocks of pixels. `ridges` finds thin ridges in the grid
  of cells, and `segments` follows those ridges.
- `peaks` finds the local maxima of a picture, and `spots` measures and changes the patches around them.
- `layout` prepares the arrays that these kernels are given, and explains the *padded layout*.

What is sought, and with which thresholds, is decided by the callers in `noise` and `methods`.
`engine.lanes` explains the *lanes* in which the kernels work, sixteen values at a time.
"""
