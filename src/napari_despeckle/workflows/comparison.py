"""A comparison despeckles one frame in several ways, and tabulates the metrics of the results."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Array, box_shape, relative_box
from ..analysis import Analysis, AnalysisCache
from ..methods import find_method
from ..metrics.excess import pooled_excess, request_for_excess
from ..noise.excess import ANATOMY_EXCESS
from ..pipeline.held_out import Gain, held_out_gain
from ..pipeline.plan import Plan, make_plan, request_for
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import Runner
from .frames import Frame, grey, with_all_channels
from .metric_table import COLUMNS, Column, MetricInputs, Regions
from .profiles import Line
from .ranking import Verdict, rank_by_gain, rank_by_truth
from .spots import Recovery, Spots, measure_recovery, request_for_recovery

#: The horizontal and the vertical coordinates of each curve of a plot, by the curve's name.
Curves = dict[str, tuple[Array, Array]]

#: The share of a comparison's progress that goes to running the recipes. Judging the residuals follows.
_SOLVING_SHARE = 0.8


@dataclass(frozen=True)
class Candidate:
    """One of the pictures that are compared: the source, the result of a recipe, or another tool's result."""

    name: str
    #: The pixels, as rows, columns and channels.
    picture: Array
    #: The recipe that made the picture. The source and the results of other tools have none.
    recipe: Recipe | None = None
    #: How long the recipe took on this frame.
    seconds: float = np.nan
    #: The recipe's gain on held-out data of the whole scan.
    gain: Gain | None = None
    #: The residual's excess, as `residual_excess` gives it. It is NaN until the candidate has been judged.
    excess: float = np.nan
    #: What the recipe keeps of planted spots, if the trial asks for that.
    recovery: Recovery | None = None

    @property
    def decibels(self) -> float:
        """Return the candidate's gain in decibels, or NaN if it has none."""
        if self.gain is None or self.gain.decibels is None:
            return math.nan
        return self.gain.decibels


@dataclass(frozen=True)
class Trial:
    """A trial says what is to be compared: a frame, the recipes to run on it, and where to measure."""

    #: The name of the scan, and of the frame in it.
    name: str
    frame: Frame
    #: The default recipe, fitted to the scan's axes.
    default_recipe: Recipe
    #: The recipes to run. They must all have the same mask and the same stated noise.
    recipes: Sequence[Recipe]
    #: The results of other tools, which are judged too.
    other_results: Sequence[Candidate] = ()
    regions: Regions = field(default_factory=Regions)
    #: The noise-free picture, as rows, columns and channels, if it is known.
    clean: Array | None = None
    #: The line to take profiles along.
    line: Line | None = None
    #: The name of the type that the clean picture is stored in, if filling gaps with NaN has changed it.
    clean_type: str = ""
    #: The analyses of the scan. Trials of one scan's frames may share them.
    analyses: AnalysisCache = field(default_factory=AnalysisCache)
    #: The gain of each recipe on the scan. Trials of one scan's frames may share them.
    gains: dict[Recipe, Gain] = field(default_factory=dict)
    #: The spots to plant for a recovery test of each recipe, or None for no such test.
    spots: Spots | None = None
    #: Each recipe's recovery of some spots in a channel. Trials of one scan's frames may share them.
    recoveries: dict[tuple[Recipe, Spots, int], Recovery] = field(default_factory=dict)


def recipe_title(recipe: Recipe, compared_with: Sequence[Recipe] = ()) -> str:
    """Return a short title for a recipe: its method, and each setting that differs from the default.

    An option is named at its default too, if the same method has another value among `compared_with`.
    """
    method = find_method(recipe.method)
    words = [method.title]
    if recipe.strength != 1:
        words.append(f"×{recipe.strength:g}")
    if recipe.stack != "frames":
        words.append(recipe.stack)
    for parameter in method.parameters:
        value = recipe.options[parameter.name]
        other_values = [
            other.options[parameter.name] for other in compared_with if other.method == method.name
        ]
        if any(value != other_value for other_value in (parameter.default, *other_values)):
            value_text = "default" if value is None else value
            words.append(f"{parameter.name}={value_text}".replace("_", " "))
    return " ".join(words)


def combine_settings(
    methods: Sequence[str], strengths: Sequence[float], stacks: Sequence[str]
) -> list[Recipe]:
    """Return a recipe for each combination of a method, a stack mode and a strength, without repeats.

    A 2-D method is not combined with a mode for volumes, unless there is no other mode. Then it is refused.
    """
    distinct_stacks = list(dict.fromkeys(stacks))
    has_flat_mode = any(not stack.startswith("volume") for stack in stacks)
    recipes = []
    for method in dict.fromkeys(methods):
        for stack in distinct_stacks:
            is_unsuited = stack.startswith("volume") and not find_method(method).volumes
            if is_unsuited and has_flat_mode:
                continue
            for strength in dict.fromkeys(strengths):
                recipes.append(Recipe(method, strength=strength, stack=stack))
    return recipes


def vary_option(recipes: Sequence[Recipe], option: str, values: Sequence[Any]) -> list[Recipe]:
    """Replace each recipe whose method has an option by one recipe for each of the option's `values`.

    A value may be text, as the user typed it. Recipes of methods that lack the option are kept as they are.
    """
    if not values:
        raise ValueError(f"give at least one value of {option} to compare")
    varied = []
    options_on_offer: list[str] = []
    for recipe in recipes:
        # The option "path" asks for several results, and changes none.
        parameters = {
            parameter.name: parameter
            for parameter in find_method(recipe.method).parameters
            if parameter.name != "path"
        }
        options_on_offer.extend(parameters)
        if option not in parameters:
            varied.append(recipe)
            continue
        parse = parameters[option].parse
        parsed_values = [parse(value) if isinstance(value, str) else value for value in values]
        for value in dict.fromkeys(parsed_values):
            varied.append(replace(recipe, options={**recipe.options, option: value}))
    if option not in options_on_offer:
        offer = ", ".join(dict.fromkeys(options_on_offer))
        advice = f"choose from {offer}" if offer else "choose a method that has options"
        raise ValueError(f"none of the methods that are compared has an option {option!r}; {advice}")
    return varied


def plans_for(trial: Trial, runner: Runner) -> Iterator[Plan]:
    """Yield a plan for each recipe of a trial. The scan is analysed only as often as the recipes need."""
    for recipe in trial.recipes:
        analysis = trial.analyses.analyse(trial.frame.scan, request_for(recipe), runner.quiet(0))
        yield make_plan(analysis, recipe)


@dataclass(frozen=True)
class Comparison:
    """The outcome of a trial: the pictures, and a table of their metrics."""

    trial: Trial
    #: The source, then the result of each recipe, then the results of other tools.
    candidates: list[Candidate]
    columns: list[Column]
    #: For each candidate, its value in each column.
    rows: list[list[float]]

    @classmethod
    def from_trial(cls, trial: Trial, runner: Runner) -> "Comparison":
        """Run the recipes of a trial, and measure the source and every result."""
        frame = trial.frame
        source = Candidate("Source", frame.picture)
        if not np.isfinite(source.picture).any():
            raise ValueError(f"{trial.name} holds no finite values")
        results = _run_recipes(trial, runner.during(0, _SOLVING_SHARE))
        candidates = [source, *results, *trial.other_results]

        analysis = trial.analyses.analyse(frame.scan, request_for_excess(trial.default_recipe))
        judging = runner.during(_SOLVING_SHARE, 1)
        for number, candidate in enumerate(candidates):
            judging.report(number / len(candidates))
            excess = _residual_excess(analysis, frame, candidate.picture)
            candidates[number] = replace(candidate, excess=excess)

        columns = _choose_columns(trial, candidates)
        rows = [_measure(trial, source, candidate, columns, {}) for candidate in candidates]
        return cls(trial, candidates, columns, rows)

    def remeasure(self, regions: Regions, line: Line | None) -> "Comparison":
        """Measure the same results in other regions and along another line. Nothing is despeckled again."""
        trial = replace(self.trial, regions=regions, line=line)
        columns = _choose_columns(trial, self.candidates)
        rows = []
        for candidate, old_row in zip(self.candidates, self.rows, strict=True):
            # The metrics against the clean picture are slow, and do not depend on the regions.
            old_values = zip(self.columns, old_row, strict=True)
            unchanged = {column: value for column, value in old_values if column.needs == "clean"}
            rows.append(_measure(trial, self.candidates[0], candidate, columns, unchanged))
        return Comparison(trial, self.candidates, columns, rows)

    @property
    def warning(self) -> str:
        """Return a warning that names the results whose residual holds more than noise, or an empty text."""
        names = ", ".join(
            candidate.name for candidate in self.candidates if candidate.excess > ANATOMY_EXCESS
        )
        if not names:
            return ""
        return f"Anatomy may have been removed in {names}. Look at the residuals."

    @property
    def best(self) -> int | None:
        """Return the index of the candidate that is nearest to the truth, or None if that cannot be told."""
        return self._rank().best

    @property
    def verdict(self) -> str:
        """Say which candidate is first and by which metric, or why no winner is named."""
        return self._rank().words

    def _rank(self) -> Verdict:
        """Rank the candidates by PSNR if there is a clean picture, and otherwise by their held-out gain."""
        names = [candidate.name for candidate in self.candidates]
        if self.trial.clean is None:
            recipes = [candidate.recipe for candidate in self.candidates]
            gains = [candidate.gain for candidate in self.candidates]
            return rank_by_gain(names, recipes, gains)
        psnr_index = [column.title for column in self.columns].index("PSNR")
        return rank_by_truth(names, [row[psnr_index] for row in self.rows])

    def visible_table(self) -> tuple[list[Column], list[list[float]]]:
        """Return the columns and the rows that a table shows, without the metrics that are only exported."""
        indices = [index for index, column in enumerate(self.columns) if column.group]
        columns = [self.columns[index] for index in indices]
        rows = [[row[index] for index in indices] for row in self.rows]
        return columns, rows

    def residuals(self) -> list[Array]:
        """Return the source minus each result, as pictures with one grey channel."""
        source, *results = (grey(candidate.picture).astype(np.float32) for candidate in self.candidates)
        with np.errstate(invalid="ignore"):
            return [(source - result)[..., None] for result in results]

    def recoveries(self) -> dict[str, Recovery]:
        """Return the recovery of each candidate that was tested with planted spots, by its name."""
        return {candidate.name: candidate.recovery for candidate in self.candidates if candidate.recovery}

    def profiles(self) -> Curves:
        """Return each candidate's brightness against the distance along the line, if there is a line."""
        curves: Curves = {}
        if self.trial.line:
            for candidate in self.candidates:
                profile = self.trial.line.profile(grey(candidate.picture))
                curves[candidate.name] = (profile.distances, profile.values)
        return curves


def _choose_columns(trial: Trial, candidates: list[Candidate]) -> list[Column]:
    """List the columns whose metrics can be taken in this trial."""
    is_available = {
        "background": trial.regions.background is not None,
        "clean": trial.clean is not None,
        "line": trial.line is not None,
        "spots": any(candidate.recovery for candidate in candidates),
        "gain": any(not math.isnan(candidate.decibels) for candidate in candidates),
    }
    return [column for column in COLUMNS if not column.needs or is_available[column.needs]]


def _measure(
    trial: Trial,
    source: Candidate,
    candidate: Candidate,
    columns: list[Column],
    known_values: dict[Column, float],
) -> list[float]:
    """Return a candidate's value in each column. The `known_values` are not computed again."""
    clean = None
    data_range = None
    if trial.clean is not None:
        clean = grey(trial.clean)
        if (trial.clean_type or trial.clean.dtype.name) == "uint8":
            data_range = 255
    result = grey(candidate.picture)
    inputs = MetricInputs(
        source=grey(source.picture),
        result=result,
        clean=clean,
        data_range=data_range,
        regions=trial.regions,
        profile=trial.line.profile(result) if trial.line else None,
        excess=candidate.excess,
        gain=candidate.decibels,
        seconds=candidate.seconds,
        recovery=candidate.recovery,
    )
    try:
        return [
            known_values[column] if column in known_values else column.compute(inputs) for column in columns
        ]
    except ValueError as error:
        raise ValueError(f"{candidate.name}: {error}") from None


def _run_recipes(trial: Trial, runner: Runner) -> list[Candidate]:
    """Despeckle the trial's frame with each recipe, estimate its gain, and test it with any spots."""
    count = len(trial.recipes)
    candidates = []
    for number, (recipe, plan) in enumerate(zip(trial.recipes, plans_for(trial, runner), strict=True)):
        recipe_runner = runner.during(number / count, (number + 1) / count)
        stages = list(recipe_runner.split_progress(3 if trial.spots else 2))
        start = time.perf_counter()
        picture = trial.frame.despeckle(plan, stages[0])
        seconds = time.perf_counter() - start
        if recipe not in trial.gains:
            trial.gains[recipe] = _estimate_gain(trial, plan, stages[1])
        recovery = _test_recovery(trial, recipe, trial.spots, stages[2]) if trial.spots else None
        title = recipe_title(plan.recipe, trial.recipes)
        candidates.append(
            Candidate(title, picture, plan.recipe, seconds, trial.gains[recipe], recovery=recovery)
        )
    return candidates


def _test_recovery(trial: Trial, recipe: Recipe, spots: Spots, runner: Runner) -> Recovery:
    """Return a recipe's recovery of spots in the scan, in the frame's channel or its first one."""
    scan = trial.frame.scan
    analysis = trial.analyses.analyse(scan, request_for_recovery(recipe), runner.quiet(0))
    channel_axis = analysis.layout.channel_axis
    channel = 0 if channel_axis is None else trial.frame.box[channel_axis].start
    key = (recipe, spots, channel)
    if key not in trial.recoveries:
        trial.recoveries[key] = measure_recovery(make_plan(analysis, recipe), scan, spots, channel, runner)
    return trial.recoveries[key]


def _estimate_gain(trial: Trial, plan: Plan, runner: Runner) -> Gain:
    """Estimate a plan's gain on held-out data, unless that was refused for another recipe of the trial."""
    # Whether a gain can be estimated depends on the scan and the stack mode, and not on the method.
    for recipe, gain in trial.gains.items():
        if gain.decibels is None and recipe.stack == plan.recipe.stack:
            return gain
    return held_out_gain(plan, trial.frame.scan, runner)


def _residual_excess(analysis: Analysis, frame: Frame, picture: Array) -> float:
    """Return how much more than noise was removed from a frame to give a picture."""
    channel_count = frame.layout.channel_count
    if picture.shape[-1] != channel_count:
        picture = grey(picture)[..., None].repeat(channel_count, axis=-1)
    box = with_all_channels(frame.box, analysis.layout)
    result = np.full(box_shape(box), np.nan, np.float32)
    result[relative_box(frame.box, box)] = frame.layout.block_of(picture, box_shape(frame.box))
    return pooled_excess(analysis, frame.scan, result, box)
