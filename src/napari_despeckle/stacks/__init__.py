"""What other frames, slices and channels add to a plane: alignment, averaging, and a recording's model."""

#: A frame or slice is averaged with this many neighbours on each side.
NEIGHBOURS = 2
