"""What other frames, slices and channels add to a plane: alignment, averaging, and a recording's model.

These terms are used throughout the folder.

- An *aligned* picture has the recording's drift undone, so it lies where a frame with a shift of zero does.
- The *baseline* is the despeckled mean of the aligned frames. A frame's *light* is the offset and the gain
  that take the baseline to that frame's brightness, and its *changes* are what it shows beyond that.
- A *course* is a time course, with one value for each frame.
- A result *follows* the noise as far as a change in a source's pixel changes that pixel of the result. That
  share is the result's *freedom*, as in degrees of freedom. It is one for a copy, and 1/n for a mean of n.
- *Trust* is a weight from 0 to 1, with which a neighbour or a model enters the result.
"""

#: A frame or slice is averaged with this many neighbours on each side.
NEIGHBOURS = 2


def uses_time(stack: str) -> bool:
    """Say whether frames help one another through time in this stack mode."""
    return stack in ("time", "volume+time")


def uses_depth(stack: str) -> bool:
    """Say whether slices help one another in this stack mode, so that each frame is a volume."""
    return stack in ("volume", "volume+time")
