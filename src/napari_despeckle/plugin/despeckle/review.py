"""`Review` shows the results of a batch one by one behind the curtain, and keeps a verdict on each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import LineEdit

from ...io.access import pixels_of
from ...io.formats import read_group
from ...io.label import KEY
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.batch import Batch, Jobs
from ...workflows.fingerprints import read_provenance
from ...workflows.inputs import Source
from ...workflows.journal import Journal
from ...workflows.results import stored_recipe
from ...workflows.verdicts import Verdict, read_verdict, read_verdicts, set_verdict
from ..canvas.before_after import BeforeAfter, Pair
from ..canvas.internals import can_cut_layers
from ..canvas.layers import add_image
from ..canvas.view import View
from ..files_in_use import STORED_IN, files_in_use, refuse_file_in_use
from ..jobs import JobService
from ..reader import LayerData, layers_of
from ..sections.messages import Messages
from ..widgets.controls import Text, column, form, row
from ..widgets.wiring import Wiring
from .recipes import UseRecipe


class Case(NamedTuple):
    """One scan of a batch, with its result."""

    source: Source
    #: The path of the result's file.
    result: Path
    #: The warnings that the batch gave about the result.
    warnings: tuple[str, ...]
    #: Whether the result keeps its scan's format and type.
    keeps_format: bool


class _OpenedCase(NamedTuple):
    """The layers of a scan and of its result, channel by channel."""

    sources: list[LayerData]
    results: list[LayerData]


def find_cases(scans: Jobs) -> list[Case]:
    """Return the scans of a batch that have a result, with those that have warnings first."""
    journal = Journal(scans.review.parent if scans.review else None)
    cases = []
    for source, result in scans.pairs:
        fingerprint = _fingerprint_of(result)
        if fingerprint is not None:
            cases.append(Case(source, result, journal.recall(fingerprint).warnings, scans.keeps_format))
    if not cases:
        raise ValueError(
            "none of these scans has a result in that folder and format; press Despeckle the folder first"
        )
    return sorted(cases, key=lambda case: not case.warnings)


def _fingerprint_of(result: Path) -> str | None:
    """Return the key of a result in the journal, or None if no batch has written such a file."""
    provenance = read_provenance(result) if result.exists() else None
    if not provenance or "source" not in provenance or "settings" not in provenance:
        return None
    return provenance["source"] + provenance["settings"]


def _open_case(case: Case, runner: Runner) -> _OpenedCase:
    """Open a scan as its batch read it, and its result. The pixels stay on disk if the formats allow."""
    result = read_group((case.result,), streaming=True)
    recipe = stored_recipe(result)
    source = case.source.read(recipe.stack if recipe else "frames")
    settings = {"name": str(case.source)}
    opened = _OpenedCase(layers_of(source, settings, case.source.series), layers_of(result, settings, None))
    if pixels_of(source).shape != pixels_of(result).shape or len(opened.sources) != len(opened.results):
        raise ValueError(f"{case.result.name} no longer has the shape of {case.source}; run that scan again")
    return opened


def _run_case(case: Case, recipe: Recipe, journal_folder: Path, runner: Runner) -> Case:
    """Replace the result of one scan, and return its case with the new warnings."""
    scans = Jobs([(case.source, case.result)], keeps_format=case.keeps_format)
    (entry,) = Batch(recipe, overwrite=True).run(scans, lambda _, share: runner.report(share))
    if entry.status == "failed":
        raise ValueError(entry.message)
    # Nobody has seen the new result, so it cannot count as accepted. A rejection stays until it is lifted.
    verdict = read_verdict(case.result)
    if verdict is not None and verdict.accepted:
        set_verdict(case.result, None)
    fingerprint = _fingerprint_of(case.result)
    if fingerprint is not None:
        Journal(journal_folder).add(fingerprint, entry.message, entry.warnings)
    return case._replace(warnings=entry.warnings)


class Review:
    """The controls of a review, which are hidden until one starts."""

    def __init__(
        self,
        viewer: Any,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        with_recipe: Callable[[UseRecipe], None],
    ) -> None:
        """Make the controls. `with_recipe` calls its argument with the panel's settings, for any file."""
        self._viewer = viewer
        self._jobs = jobs
        self._messages = messages
        self._cases: list[Case] = []
        #: The folder of the batch's results, which holds its journal.
        self._folder = Path()
        #: The index of the case that is shown, or is being opened.
        self._index = 0
        #: The layers of the case that is shown.
        self._pairs: list[Pair] = []

        self.title = Text()
        self.reason = LineEdit(label="Reason", tooltip="It is kept with your next verdict, and may be empty.")
        self.previous_button = wiring.button("Previous", "", lambda: self._open(self._index - 1))
        self.next_button = wiring.button("Next", "", lambda: self._open(self._index + 1))
        self.accept_button = wiring.button("Accept", "And go on.", partial(self._judge, is_accepted=True))
        self.reject_button = wiring.button(
            "Reject", "A study's table then leaves this scan out.", partial(self._judge, is_accepted=False)
        )
        self.again_button = wiring.button(
            "Replace this result",
            "Runs this scan again with the panel's settings, and overwrites its result's file.",
            lambda: with_recipe(partial(self._run_again, self._cases[self._index])),
        )
        self.end_button = wiring.button("End the review", "The verdicts are saved already.", self._end)
        #: The widget that holds all the controls.
        self.holder = column(
            self.title,
            form(self.reason),
            row(self.previous_button, self.accept_button, self.reject_button, self.next_button),
            row(self.again_button, self.end_button),
        )
        self._show_controls(False)

    def start(self, folder: Path, cases: list[Case]) -> None:
        """Review the results of a batch in a folder, from the first that has no verdict."""
        undecided = [index for index, case in enumerate(cases) if read_verdict(case.result) is None]
        self._folder = folder
        self._cases = cases
        self._show_controls(True)
        self._open(undecided[0] if undecided else 0)

    def _show_controls(self, is_reviewing: bool) -> None:
        """Show and enable the controls, or hide and disable them."""
        self.holder.setEnabled(is_reviewing)
        self.holder.setHidden(not is_reviewing)

    def _open(self, index: int, note: str = "") -> None:
        """Take the last case off the canvas, and open the case at this index. `note` is said then."""
        case = self._cases[index]
        # The verdict is read first, so that a damaged file of verdicts leaves the last case as it is.
        verdict = read_verdict(case.result)
        self._jobs.start_when_idle(partial(_open_case, case), partial(self._show, case, note))
        self._remove_layers()
        self._index = index
        self.previous_button.enabled = index > 0
        self.next_button.enabled = index + 1 < len(self._cases)
        self._show_verdict(verdict)

    def _show(self, case: Case, note: str, opened: _OpenedCase) -> None:
        """Add the layers of a case, draw the curtain between them, and repeat the batch's warnings."""
        viewer = self._viewer
        sources = [viewer.add_image(data, **settings) for data, settings, _ in opened.sources]
        for source, (data, settings, _) in zip(sources, opened.results, strict=True):
            entries = {"recipe": settings["metadata"][KEY]["recipe"], STORED_IN: str(case.result.absolute())}
            pixels = data[0] if settings["multiscale"] else data
            view = View.from_layer(viewer, source)
            result = view.layer_settings(pixels, f"{source.name} despeckled", None, role="result", **entries)
            self._pairs.append(Pair(source, add_image(viewer, result)))
        before_after = BeforeAfter.for_viewer(viewer)
        before_after.add(list(self._pairs))
        viewer.fit_to_view()
        if viewer.dims.ndisplay == 2 and can_cut_layers(viewer):
            before_after.open_curtain()
        self._messages.say("\n".join([note, *case.warnings]).strip(), is_warning=bool(case.warnings))

    def _show_verdict(self, verdict: Verdict | None) -> None:
        """Name the present case, and say what has been decided about it."""
        state = "Not reviewed yet"
        if verdict is not None:
            state = "Accepted" if verdict.accepted else "Rejected"
        self.title.say(
            f"{self._index + 1} of {len(self._cases)}: {self._cases[self._index].source}. {state}."
        )
        self.reason.value = verdict.reason if verdict else ""

    def _judge(self, is_accepted: bool) -> None:
        """Store a verdict on the present case, and go on to the next case, or else sum the review up."""
        if self._jobs.main.busy:
            raise ValueError("wait until the scan is shown")
        shown_pairs = BeforeAfter.for_viewer(self._viewer).newest()
        if is_accepted and any(pair not in self._pairs for pair in shown_pairs):
            raise ValueError(
                f"{shown_pairs[0].result.name} is not the result in the file; "
                "press Replace this result, or delete that layer"
            )
        verdict = Verdict(is_accepted, self.reason.value.strip())
        set_verdict(self._cases[self._index].result, verdict)
        self._show_verdict(verdict)
        if self._index + 1 < len(self._cases):
            self._open(self._index + 1)
        else:
            self._messages.say(self._count_verdicts())

    def _count_verdicts(self) -> str:
        """Say how many results were accepted, how many were rejected, and how many have no verdict."""
        folders = {case.result.parent for case in self._cases}
        verdicts_by_folder = {folder: read_verdicts(folder) for folder in folders}
        verdicts = [verdicts_by_folder[case.result.parent].get(case.result.name) for case in self._cases]
        decisions = [verdict.accepted for verdict in verdicts if verdict is not None]
        return (
            f"{decisions.count(True)} accepted, {decisions.count(False)} rejected, "
            f"{verdicts.count(None)} not reviewed."
        )

    def _run_again(self, case: Case, recipe: Recipe) -> None:
        """Start to replace the result of a case, unless a layer other than the review's own reads from it."""
        if case not in self._cases:
            return
        index = self._cases.index(case)
        review_results = {pair.result.name for pair in self._pairs}
        files = {
            name: paths for name, paths in files_in_use(self._viewer).items() if name not in review_results
        }
        refuse_file_in_use(case.result, files)

        def deliver(new_case: Case) -> None:
            """Show the new result, if the review is still going on."""
            if case in self._cases:
                self._cases[index] = new_case
                self._open(
                    index, f"Replaced {case.result.name}. The batch's page still shows the old result."
                )

        self._jobs.start_when_idle(partial(_run_case, case, recipe, self._folder), deliver)
        self._remove([pair.result for pair in self._pairs])

    def _end(self) -> None:
        """Take the review's layers and controls away, and sum the review up."""
        if self._jobs.main.busy:
            raise ValueError("wait for the run to end, or cancel it")
        self._remove_layers()
        self._show_controls(False)
        self._messages.say(self._count_verdicts())
        self._cases = []

    def _remove_layers(self) -> None:
        """Remove the layers of the case that is shown."""
        self._remove([pair.result for pair in self._pairs] + [pair.source for pair in self._pairs])
        self._pairs = []

    def _remove(self, layers: list[Any]) -> None:
        """Close the curtain, and remove those of some layers that the user has not deleted already."""
        BeforeAfter.for_viewer(self._viewer).close_curtain()
        for layer in layers:
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
