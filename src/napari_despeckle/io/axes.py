"""The letters of a scan's axes, where a file names its axes in words, or the user corrects the file."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from .calibration import calibration_from_steps
from .scan import Scan

#: The advice that ends a message about axes which may be wrong.
AXES_ADVICE = 'If the file misnames its axes, state them, as with axes="TYX" or --axes TYX'
#: The key in `Details.kept` for steps that a file states for axes which it does not have.
SPARE_STEPS = "spare steps"
#: The words by which files name each axis, in lower case.
_AXIS_NAMES = {
    "T": ("t", "time", "frame", "frames"),
    "Z": ("z", "depth", "slice", "plane"),
    "C": ("c", "channel", "channels", "band"),
    "Y": ("y", "height", "row"),
    "X": ("x", "width", "column"),
}


def _letter_for(name: object) -> str:
    """Return the letter for a file's name of an axis, or Q if the name is unknown."""
    for letter, names in _AXIS_NAMES.items():
        if str(name).lower() in names:
            return letter
    return "Q"


def letters_for(names: Iterable[object]) -> str:
    """Return a letter for each of a file's axis names.

    A name that is unknown, or that means the same as an earlier one, gets Q.
    """
    letters = ""
    for name in names:
        letter = _letter_for(name)
        letters += "Q" if letter in letters else letter
    return letters


def check_axes(axes: object) -> str:
    """Return the axis letters that a user gave, in capitals, or raise a ValueError that explains them."""
    letters = axes.strip().upper() if isinstance(axes, str) else ""
    named = letters.replace("Q", "")
    has_rows_and_columns = "Y" in named and "X" in named
    has_unknown_letter = not set(named) <= set("TZCYXS")
    has_repeated_letter = len(set(named)) < len(named)
    if not has_rows_and_columns or has_unknown_letter or has_repeated_letter:
        raise ValueError(
            f'axes must be letters such as "TYX", not {axes!r}: Y and X, and any of T (time), Z (depth), '
            "C (channels), S (colours) and Q (other frames). Only Q may be repeated"
        )
    return letters


def rename_axes(scan: Scan, axes: str) -> Scan:
    """Return a copy of a scan with other letters for its axes. The pixels stay in their order.

    Metadata that belonged to an axis, such as the channels' names, are dropped if that axis is renamed.
    """
    old_axes = scan.axes
    new_axes = check_axes(axes)
    shape = tuple(scan._pixels.shape)
    if len(new_axes) != len(old_axes):
        raise ValueError(
            f"axes must have {len(old_axes)} letters for {old_axes} in the shape {shape}, not {axes!r}"
        )
    if "S" in new_axes:
        colour_count = shape[new_axes.index("S")]
        if colour_count not in (3, 4):
            raise ValueError(
                f"S stands for three or four colours, but that axis has {colour_count}; call it C"
            )

    def stay_in_place(letters: str) -> bool:
        """Say whether the renaming leaves each of these letters where it was, or absent as it was."""
        return all(old_axes.find(letter) == new_axes.find(letter) for letter in letters)

    details = scan._details
    details = replace(
        details,
        aspect=details.aspect if stay_in_place("YX") else 1.0,
        scale=_carry_over(details.scale, old_axes, new_axes),
        offsets=_carry_over(details.offsets, old_axes, new_axes),
        placement=details.placement if stay_in_place("YX") else None,
        times=details.times if stay_in_place("T") else (),
        channels=details.channels if stay_in_place("C") else (),
    )
    declared = replace(
        scan._declared,
        bands="C" in new_axes and "S" not in new_axes,
        transparency=scan._declared.transparency and stay_in_place("CS"),
        regions=scan._declared.regions if stay_in_place("YX") else (),
    )
    old_steps = details.kept.get(SPARE_STEPS, {}) | scan._steps
    new_steps = _carry_over(old_steps, old_axes, new_axes)
    return replace(scan, _details=details, _declared=declared, **calibration_from_steps(new_axes, new_steps))


def _carry_over(values: Mapping[str, float], old_axes: str, new_axes: str) -> dict[str, float]:
    """Turn steps or offsets that are keyed by the old axis letters into ones keyed by the new letters."""
    # A distance stays with its axis, as long as that is an axis of space.
    old_letter_of = {}
    for old_letter, new_letter in zip(old_axes, new_axes, strict=True):
        if old_letter in "ZYX" and new_letter in "ZYX":
            old_letter_of[new_letter] = old_letter
    # Otherwise the file has measured time and depth rightly, and has only given them to the wrong axes.
    for letter in "TZ":
        if letter not in old_letter_of.values():
            old_letter_of.setdefault(letter, letter)
    return {
        new_letter: values[old_letter]
        for new_letter, old_letter in old_letter_of.items()
        if old_letter in values and new_letter in new_axes
    }
