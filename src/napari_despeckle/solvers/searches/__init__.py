"""The inner loops of the searches that accompany a run.

- `cells` sums a residual in cells, `ridges` finds thin ridges in them, and `segments` follows those ridges.

What is sought, and with which thresholds, is decided by the callers in `noise`, `methods` and `detectors`.
"""
