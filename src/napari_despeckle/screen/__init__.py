"""The separation of a picture's data from what a scanner draws around them, and from a detector's faults.

`splitter` is the way in. It takes each frame apart into grey planes with masks, and asks `scan_area` for the
layout of a scanner's screen. That layout is found in `marks`, then `strips`, `panes` and `outline`.
"""
