"""What other frames, slices and channels add to a plane: alignment, averaging, and a recording's model."""

#: A frame or slice is averaged with this many neighbours on each side.
NEIGHBOURS = 2


def uses_time(stack: str) -> bool:
    """Say whether frames help one another through time in this stack mode."""
    return stack in ("time", "volume+time")


def uses_depth(stack: str) -> bool:
    """Say whether slices help one another in this stack mode, so that each frame is a volume."""
    return stack in ("volume", "volume+time")
