"""The check that a stated grain fits into the picture."""

from .model import Noise, grain_along


def require_grain_within(noise: Noise | None, frame: tuple[int, ...]) -> None:
    """Raise a ValueError if the grain of a noise, or of one of its parts, is larger than the frame's shape.

    The work grows with the grain, so a mistyped grain could run for hours. A picture of one row, or a thin
    volume, may still be thinner than its grain.
    """
    if noise is None:
        return
    # A grain of up to this many pixels is little work, however small the picture is.
    harmless_grain = 16
    limits = []
    for axis, side in enumerate(frame):
        may_be_thin = axis < len(frame) - 2 or side <= 1
        length = max(frame) if may_be_thin else side
        limits.append(max(length, harmless_grain))
    for part_noise in (noise, *noise.parts):
        grain = grain_along(part_noise, len(frame))
        if any(width > limit for width, limit in zip(grain, limits, strict=True)):
            grain_text = " × ".join(f"{width:g}" for width in grain)
            frame_text = " × ".join(f"{side:g}" for side in frame)
            raise ValueError(
                f"a grain of {grain_text} pixels is larger than the picture of {frame_text}; "
                "state the width of one speckle in pixels, or let the noise be measured"
            )
