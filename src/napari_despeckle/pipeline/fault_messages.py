"""Tells the user which faults the detector has, and what was done about them."""

from collections.abc import Iterator

from ..analysis import Analysis

#: A small spot keeps nine tenths of its height if that is this many deviations of an estimated fixed pattern.
_SAFE_SPOT_HEIGHT = 20


def warnings_about_faults(analysis: Analysis) -> Iterator[str]:
    """Yield a warning that offers the repair of any faults, or one that says what the repair has cost."""
    if analysis.faults and not analysis.repair_request.repair:
        yield (
            f"The detector shows {list_faults(analysis)}. Despeckling may turn that into false detail. "
            "Repair the picture with repair=True or --repair."
        )
    patterns = [fault.size for fault in analysis.faults if fault.kind == "fixed pattern"]
    if patterns and analysis.repair_request.repair:
        safe_height = _SAFE_SPOT_HEIGHT * max(patterns)
        yield (
            "The repair took the fixed pattern from the picture itself. That also dims small, still spots "
            f"that rise by less than about {safe_height:.3g}. To measure those, give dark and flat frames."
        )


def notes_on_the_repair(analysis: Analysis) -> Iterator[str]:
    """Yield a note on the calibration frames, and one on what a repair has mended or why it has not."""
    frames = [name for name, frame in (("dark", analysis.dark), ("flat", analysis.flat)) if frame is not None]
    if frames:
        yield f"Each pixel was corrected with the {' and the '.join(frames)} frame. The mean level was kept."
    if not analysis.repair_request.repair:
        return
    if analysis.faults:
        yield f"The repair mended {list_faults(analysis)}."
    elif analysis.searched_channels:
        yield "The detector shows no fault, so there was nothing to repair."
    else:
        yield (
            "Nothing was repaired. Faults are sought only in fluorescence of at least 32 × 32 pixels; "
            "if this is that, state the instrument."
        )


def list_faults(analysis: Analysis) -> str:
    """Name all the faults in one phrase, each with its channel if there are several."""
    phrases = [str(fault) for fault in analysis.faults]
    if len(analysis.parts) > 1:
        phrases = [f"{fault} in channel {fault.channel + 1}" for fault in analysis.faults]
    if len(phrases) == 1:
        return phrases[0]
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}"
