"""Several results of one picture, and the table of their figures."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, box_shape, relative_box
from ..analysis import Analysis, AnalysisCache
from ..methods import find_method
from ..metrics.excess import pooled_excess, request_for_excess
from ..noise.residual import TOO_MUCH
from ..pipeline.held_out import Gain, held_out_gain
from ..pipeline.plan import Plan, make_plan, request_for
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import Runner
from .figures import COLUMNS, Case, Column, Regions
from .frames import Frame, grey, with_all_channels
from .profiles import Line
from .ranking import Verdict, by_gain, by_truth

Curves = dict[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Candidate:
    name: str
    #: Rows, columns and channels.
    picture: Array
    #: None for the source, and for results of other tools.
    recipe: Recipe | None = None
    seconds: float = np.nan
    #: Of its recipe on the whole scan.
    gain: Gain | None = None
    #: As `residual_excess` gives it, once the candidate has been judged.
    excess: float = np.nan

    @property
    def decibels(self) -> float:
        """Its gain, or NaN if it has none."""
        return math.nan if self.gain is None or self.gain.decibels is None else self.gain.decibels


@dataclass(frozen=True)
class Trial:
    """What is to be compared."""

    #: Of the scan, and the frame in it.
    name: str
    frame: Frame
    #: The default recipe, fitted to the scan's axes.
    axes: Recipe
    #: They must agree in mask and noise.
    recipes: Sequence[Recipe]
    given: Sequence[Candidate] = ()
    regions: Regions = field(default_factory=Regions)
    clean: Array | None = None
    line: Line | None = None
    #: The name of the type that the clean picture is stored in, if gaps have made it another.
    clean_type: str = ""
    #: The analyses of the scan. Trials of one scan's frames may share them.
    analyses: AnalysisCache = field(default_factory=AnalysisCache)
    #: Of each recipe on the scan. They may share these too.
    gains: dict[Recipe, Gain] = field(default_factory=dict)


def title_of(recipe: Recipe) -> str:
    """The method, and what differs from its defaults."""
    method = find_method(recipe.method)
    changed = [
        f"{p.name}={recipe.options[p.name]}".replace("_", " ")
        for p in method.parameters
        if recipe.options[p.name] != p.default
    ]
    strength = [f"×{recipe.strength:g}"] if recipe.strength != 1 else []
    stack = [recipe.stack] if recipe.stack != "frames" else []
    return " ".join([method.title, *strength, *stack, *changed])


def combinations(methods: Sequence[str], strengths: Sequence[float], stacks: Sequence[str]) -> list[Recipe]:
    """Each with each. A 2-D method sits out the volume, unless nothing else would be left of it."""
    return [
        Recipe(name, strength=strength, stack=stack)
        for name in dict.fromkeys(methods)
        for stack in dict.fromkeys(stacks)
        if stack != "volume" or find_method(name).volumes or set(stacks) == {stack}
        for strength in dict.fromkeys(strengths)
    ]


def plans_for(trial: Trial, runner: Runner) -> Iterator[Plan]:
    for recipe in trial.recipes:
        analysis = trial.analyses.analyse(trial.frame.scan, request_for(recipe), runner.quiet(0))
        yield make_plan(analysis, recipe)


@dataclass(frozen=True)
class Comparison:
    trial: Trial
    #: The source comes first.
    candidates: list[Candidate]
    columns: list[Column]
    #: For each candidate, a figure for each column.
    rows: list[list[float]]

    @classmethod
    def of(cls, trial: Trial, runner: Runner) -> "Comparison":
        frame = trial.frame
        source = Candidate("Source", frame.picture)
        if not np.isfinite(source.picture).any():
            raise ValueError(f"{trial.name} holds no finite values")
        candidates = [source, *_tried(trial, runner.during(0, 0.8)), *trial.given]
        analysis = trial.analyses.analyse(frame.scan, request_for_excess(trial.axes))
        for number, candidate in enumerate(candidates):
            runner.report(0.8 + 0.2 * number / len(candidates))
            candidates[number] = replace(candidate, excess=_excess(analysis, frame, candidate.picture))
        return cls(trial, candidates, *_table(trial, candidates, [{}] * len(candidates)))

    def remeasured(self, regions: Regions, line: Line | None) -> "Comparison":
        """The same results in other regions. Nothing is solved or judged again."""
        trial = replace(self.trial, regions=regions, line=line)
        kept = [
            {
                column: figure
                for column, figure in zip(self.columns, row, strict=True)
                if column.needs == "clean"
            }
            for row in self.rows
        ]
        return Comparison(trial, self.candidates, *_table(trial, self.candidates, kept))

    @property
    def warning(self) -> str:
        """Names the results whose residual holds more than noise. Empty if there is none."""
        smeared = ", ".join(candidate.name for candidate in self.candidates if candidate.excess > TOO_MUCH)
        return smeared and f"Anatomy may have been removed in {smeared}. Look at the residuals."

    @property
    def best(self) -> int | None:
        """The place of the candidate that is nearest to the truth, if that can be told."""
        return self._ranked().best

    @property
    def verdict(self) -> str:
        """Who is first and by what, or why no winner is named."""
        return self._ranked().words

    def _ranked(self) -> Verdict:
        names = [candidate.name for candidate in self.candidates]
        if self.trial.clean is None:
            return by_gain(names, [c.recipe for c in self.candidates], [c.gain for c in self.candidates])
        at = [column.title for column in self.columns].index("PSNR")
        return by_truth(names, [row[at] for row in self.rows])

    def shown(self) -> tuple[list[Column], list[list[float]]]:
        """The columns that a table shows, and each candidate's figures in them."""
        places = [place for place, column in enumerate(self.columns) if column.group]
        return [self.columns[at] for at in places], [[row[at] for at in places] for row in self.rows]

    def residuals(self) -> list[Array]:
        """Grey, of all but the source."""
        source, *others = (grey(candidate.picture).astype(np.float32) for candidate in self.candidates)
        with np.errstate(invalid="ignore"):
            return [(source - other)[..., None] for other in others]

    def profiles(self) -> Curves:
        """Each candidate's brightness along the line, against the distance."""
        line = self.trial.line
        found = {c.name: line.profile(grey(c.picture)) for c in self.candidates if line}
        return {name: (profile.distances, profile.values) for name, profile in found.items()}


def _table(
    trial: Trial, candidates: list[Candidate], known: list[dict[Column, float]]
) -> tuple[list[Column], list[list[float]]]:
    """The columns that apply, and each candidate's figures. Those that are `known` are not taken again."""
    clean, line, source = trial.clean, trial.line, grey(candidates[0].picture)
    given: dict[str, object] = {
        "": True,
        "background": trial.regions.background,
        "clean": clean,
        "line": line,
    }
    given["gain"] = next((c.gain for c in candidates if not math.isnan(c.decibels)), None)
    columns = [column for column in COLUMNS if given[column.needs] is not None]
    truth, data_range = (
        (None, None) if clean is None else (grey(clean), _range_of(trial.clean_type or clean.dtype.name))
    )
    rows = []
    for candidate, own in zip(candidates, known, strict=True):
        result = grey(candidate.picture)
        profile = line and line.profile(result)
        case = Case(
            source,
            result,
            truth,
            data_range,
            trial.regions,
            profile,
            candidate.excess,
            candidate.decibels,
            candidate.seconds,
        )
        try:
            rows.append([own[column] if column in own else column.figure(case) for column in columns])
        except ValueError as error:
            raise ValueError(f"{candidate.name}: {error}") from None
    return columns, rows


def _range_of(dtype: str) -> float | None:
    return 255 if dtype == "uint8" else None


def _tried(trial: Trial, runner: Runner) -> Iterator[Candidate]:
    count = len(trial.recipes)
    for number, (recipe, plan) in enumerate(zip(trial.recipes, plans_for(trial, runner), strict=True)):
        own, start = runner.during(number / count, (number + 1) / count), time.perf_counter()
        picture = trial.frame.despeckled(plan, own.during(0, 0.5))
        seconds = time.perf_counter() - start
        if recipe not in trial.gains:
            # Whether there is one depends on the scan, and not on the method.
            refusals = (g for r, g in trial.gains.items() if g.decibels is None and r.stack == recipe.stack)
            trial.gains[recipe] = next(refusals, None) or held_out_gain(
                plan, trial.frame.scan, own.during(0.5, 1)
            )
        yield Candidate(title_of(plan.recipe), picture, plan.recipe, seconds, trial.gains[recipe])


def _excess(analysis: Analysis, frame: Frame, picture: Array) -> float:
    if picture.shape[-1] != frame.layout.channels:
        picture = grey(picture)[..., None].repeat(frame.layout.channels, axis=-1)
    whole = with_all_channels(frame.box, analysis.layout)
    result = np.full(box_shape(whole), np.nan, np.float32)
    result[relative_box(frame.box, whole)] = frame.layout.block_of(picture, box_shape(frame.box))
    return pooled_excess(analysis, frame.scan, result, whole)
