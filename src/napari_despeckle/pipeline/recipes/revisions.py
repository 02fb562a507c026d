"""The steps of each revision. This is the only module that imports `legacy`.

To change a step, add a revision: move the old function to `legacy`, and name it in the older records.
"""

from dataclasses import replace

from ...instruments.recognition import recognise
from ...legacy import auto_1, auto_2, revision_1, revision_2, revision_3
from ...methods.resolution import solve_at_resolution
from ...stacks.averaging import pose_averaged
from ...stacks.in_time import average_in_time
from ...stacks.recording import fit_recording
from ..geometry.stretches import STRETCH_VALUES
from ..steps import Steps, choose_zoom, keep_photons, keep_problem
from .recipe import REVISION, Recipe

_OLDER_RELEASE = (
    "This recipe is from an older release, and its method runs as it did then. The noise, the scan area and "
    "any motion are found as they are today, so the result may differ. For the least difference, use the "
    "recipe's own noise."
)
_LOSES_FAINT_EVENTS = (
    "Its way of combining frames can lose faint events. Run it again without the recipe to keep them."
)

_REVISION_4 = Steps(
    weights="auto-3",
    recognise=recognise,
    choose_zoom=choose_zoom,
    allows_pilot_run=True,
    fit_recording=fit_recording,
    stretch_values=STRETCH_VALUES,
    adjust_problem=keep_problem,
    average_in_time=average_in_time,
    pose_averaged=pose_averaged,
    volumes="whole where that suits",
    solve_at_zoom=solve_at_resolution,
    finish_plane=keep_photons,
)
_REVISION_3 = replace(
    _REVISION_4,
    weights=auto_2.WEIGHTS,
    recognise=auto_2.recognise,
    fit_recording=revision_3.fit_recording,
    stretch_values=revision_3.STRETCH_VALUES,
    notes=(_OLDER_RELEASE,),
)
_REVISION_2 = replace(
    _REVISION_3,
    choose_zoom=revision_2.choose_zoom,
    fit_recording=None,
    average_in_time=revision_2.average_in_time,
    solve_at_zoom=revision_2.solve_on_merged_pixels,
)
_REVISION_1 = replace(
    _REVISION_2,
    choose_zoom=revision_1.choose_zoom,
    allows_pilot_run=False,
    average_in_time=revision_1.average_in_time,
    volumes="as given",
    finish_plane=revision_1.keep_result,
)
_AUTO_IN_REVISION_3 = replace(_REVISION_3, method_function=auto_2.auto)
_AUTO_IN_REVISION_2 = replace(
    _REVISION_2,
    weights=auto_1.WEIGHTS,
    adjust_problem=auto_1.trust_the_noise,
    pose_averaged=auto_1.pose_evenly_averaged,
    volumes="slice by slice",
    solve_at_zoom=auto_1.solve_on_sharpened_pixels,
    finish_plane=auto_1.return_slow_texture,
    method_function=auto_1.auto,
    compare_noise=auto_1.compare_noise,
)
#: Release 0.1.0 had no network. In 0.2.0, though, a recipe of 0.1.0 could have its method changed to Auto.
_AUTO_IN_REVISION_1 = replace(
    _AUTO_IN_REVISION_2,
    choose_zoom=revision_1.choose_zoom,
    average_in_time=revision_1.average_in_time,
    finish_plane=revision_1.keep_result,
)

_STEPS_BY_REVISION = {1: _REVISION_1, 2: _REVISION_2, 3: _REVISION_3, 4: _REVISION_4}
#: The methods that had steps of their own in some revision, by their name and that revision.
_STEPS_BY_METHOD = {
    ("auto", 1): _AUTO_IN_REVISION_1,
    ("auto", 2): _AUTO_IN_REVISION_2,
    ("auto", 3): _AUTO_IN_REVISION_3,
}
#: The last revision that used each set of retired weights. A recipe that names them gets that revision's.
_LAST_REVISION_OF_WEIGHTS: dict[str | None, int] = {auto_1.WEIGHTS: 2, auto_2.WEIGHTS: 3}


def steps_for(recipe: Recipe) -> Steps:
    """Look up the steps that a recipe's revision, method and weights ask for."""
    method_revision = min(recipe.revision, _LAST_REVISION_OF_WEIGHTS.get(recipe.weights, REVISION))
    steps = _STEPS_BY_METHOD.get((recipe.method, method_revision), _STEPS_BY_REVISION[recipe.revision])
    if recipe.stack == "time" and recipe.revision <= 3:
        steps = replace(steps, notes=(*steps.notes, _LOSES_FAINT_EVENTS))
    if steps.compare_noise and recipe.noise == recipe.measured_noise:
        # The recipe's own measurement is exactly what its network found then.
        return replace(steps, compare_noise=auto_1.agree_with_noise)
    return steps
