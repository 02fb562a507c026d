"""A batch runs one recipe on many files, and streams each from disk to disk."""

import functools
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from .._arrays import REAL_KINDS
from .._files import ProtectedInputs, as_printable_text, clear_abandoned, resolve_links
from ..analysis import analyse
from ..io import Scan
from ..io.access import details_of, pixels_of, revised
from ..io.blocks import Blocks
from ..io.formats import require_room, source_format, type_to_write, write_blocks
from ..io.pixel_size import parse_pixel_size
from ..io.table import format_to_write, suffix_of
from ..pipeline.execution import execute
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.plan import make_plan, request_for
from ..pipeline.recipes.file import to_dict
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import Runner, open_runner
from . import journal
from .cluster import execute_on
from .contrast import limits_of_channels
from .fingerprints import explain_difference, fingerprint_files, fingerprint_settings, read_provenance
from .inputs import Source, find_sources, result_paths
from .journal import Journal, Remarks
from .pages import is_our_page
from .review import ReviewItem, write_review

#: A summary names at most this many of the scans that have warnings.
_NAMES_IN_A_SUMMARY = 20
#: The "extension" that keeps each scan's own format and type, wherever that loses nothing.
SOURCE_FORMAT = "source"


@dataclass(frozen=True)
class Entry:
    """An entry records what became of one scan of a batch."""

    source: Source
    output: Path
    status: Literal["done", "already done", "failed"]
    #: The scan's noise in words, or the cause of the failure.
    message: str = ""
    #: The warnings from reading the scan, despeckling it and writing the result.
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class Jobs:
    """The work that a batch has found: the scans to despeckle, and the files that it will leave alone."""

    #: Each scan with its result's path.
    pairs: list[tuple[Source, Path]]
    #: The files that were found and will not be despeckled, each with the reason.
    passed_over: dict[Path, str] = field(default_factory=dict)
    #: The page on which to look the results over, if they go to a folder.
    review: Path | None = None
    #: Whether each result keeps its scan's format and type.
    keeps_format: bool = False

    def __len__(self) -> int:
        """Count the scans."""
        return len(self.pairs)

    def summary(self, entries: Sequence[Entry]) -> list[str]:
        """Return a line that counts the entries by status, and then a line for each thing to look at."""
        statuses = Counter(entry.status for entry in entries)
        counts = [f"{count} {status}" for status, count in statuses.items()]
        if self.passed_over:
            counts.append(f"{len(self.passed_over)} passed over")
        lines = [", ".join(counts) + "."]

        warned = [str(entry.source) for entry in entries if entry.warnings]
        if warned:
            names = "; ".join(warned[:_NAMES_IN_A_SUMMARY])
            if len(warned) > _NAMES_IN_A_SUMMARY:
                names += f"; and {len(warned) - _NAMES_IN_A_SUMMARY} more"
            lines.append(f"{len(warned)} with warnings, to look at: {names}")
        if self.review and is_our_page(self.review):
            lines.append(f"Look the results over in {as_printable_text(self.review)}")
        return lines


@dataclass(frozen=True)
class Batch:
    """The settings of a batch. `find_jobs` finds its work, and `run` does that work."""

    recipe: Recipe
    #: Whether results are written in the source's type instead of float32.
    keep_type: bool = False
    overwrite: bool = False
    workers: int | None = None
    #: A dask.distributed client to do the work, or None to do it on this machine.
    client: Any = None
    #: The files that the recipe and its mask came from. They are inputs, and never written to.
    settings_files: tuple[Path, ...] = ()

    def find_jobs(
        self,
        inputs: Sequence[str | Path],
        output: Path,
        extension: str | None,
        series: int | None = None,
        axes: str | None = None,
        pixel_size: str | None = None,
    ) -> Jobs:
        """Find the scans in some files, folders or patterns, and choose a path for each scan's result.

        `output` is a folder, unless its name ends as an image file's does. `extension` is that of the results
        in a folder, or `SOURCE_FORMAT`. `series` picks one scan from each file.
        """
        joins_slices = self.recipe.stack != "frames"
        sources, passed_over = find_sources(inputs, stacks=joins_slices, skip=output, axes=axes)
        if pixel_size is not None:
            # The size is parsed here only so that a malformed one fails once, and not for each scan.
            parse_pixel_size(pixel_size)
            sources = [replace(source, pixel_size=pixel_size) for source in sources]
        if series is not None:
            sources, without_series = _choose_series(sources, series)
            passed_over |= without_series
        keeps_format = extension == SOURCE_FORMAT
        if suffix_of(output):
            _require_single_scan(sources, output)
            suffix = self._choose_suffix(sources[0], extension) if extension else suffix_of(output)
            _require_format(output, suffix)
            return Jobs([(sources[0], output)], passed_over, keeps_format=keeps_format)

        if output.is_file():
            raise ValueError(f"{output} is a file, but the results need a folder")
        suffixes = [self._choose_suffix(source, extension or "tif") for source in sources]
        results = result_paths(sources, output, suffixes)
        review = _review_page(output, sources)
        # What an earlier run of this batch wrote is not worth reporting as passed over.
        outputs = {resolve_links(path) for path in (*results, review, output / journal.NAME)}
        passed_over = {
            path: reason for path, reason in passed_over.items() if resolve_links(path) not in outputs
        }
        return Jobs(list(zip(sources, results, strict=True)), passed_over, review, keeps_format)

    def _choose_suffix(self, source: Source, extension: str) -> str:
        """Return the suffix of a scan's result. For `SOURCE_FORMAT`, the scan is opened to learn its type."""
        if extension != SOURCE_FORMAT:
            return f".{extension}"
        try:
            return source_format(source.read(self.recipe.stack)).suffix
        except (ValueError, OSError, MemoryError):
            # The job will fail in the same way, and is then reported without stopping the others.
            return ".tif"

    def run(self, jobs: Jobs, listener: Callable[[int, float], object]) -> Iterator[Entry]:
        """Despeckle the scans in turn, yield an entry for each, and then write the review page.

        A scan that fails does not stop the batch. `listener` is called with a job's number and the share
        of that job that is done.
        """
        batch_run = _BatchRun(self, jobs)
        entries = []
        if jobs.review and is_our_page(jobs.review):
            # The old page goes first, or after an interruption it would show results that were replaced.
            with suppress(OSError):
                jobs.review.unlink()
        for number, (source, output) in enumerate(jobs.pairs):
            start = time.perf_counter()
            try:
                with open_runner(self.workers, functools.partial(listener, number)) as runner:
                    entry = batch_run.do_job(source, output, runner)
            except (ValueError, OSError, MemoryError) as error:
                entry = Entry(source, output, "failed", as_printable_text(error))
            entries.append(replace(entry, seconds=time.perf_counter() - start))
            yield entries[-1]
        if jobs.review and jobs.review.parent.is_dir():
            try:
                # The page has no share in the progress, so the listener hears only that the last job is done.
                with open_runner(1, lambda _: listener(len(jobs) - 1, 1.0)) as runner:
                    write_review(jobs.review, _items_to_review(entries, jobs), runner)
            except OSError as error:
                warnings.warn(f"The review page was not written: {error}", UserWarning, stacklevel=2)


def _choose_series(sources: list[Source], series: int) -> tuple[list[Source], dict[Path, str]]:
    """Return the scans with this series number, and the files that lack one, each with that reason."""
    chosen = [source for source in sources if (source.series or 0) == series]
    if not chosen:
        raise ValueError(f"no file has a series {series}; they are counted from 0")
    chosen_files = {source.paths for source in chosen}
    lacking = [source.paths[0] for source in sources if source.paths not in chosen_files]
    return chosen, dict.fromkeys(lacking, f"it has no series {series}")


def _require_single_scan(sources: list[Source], output: Path) -> None:
    """Refuse one file as the output of several scans."""
    if len(sources) > 1:
        advice = "give a folder"
        if len({source.paths for source in sources}) == 1:
            advice += ", or choose a series"
        raise ValueError(f"{output} is one file, but there are {len(sources)} scans; {advice}")


def _require_format(output: Path, suffix: str) -> None:
    """Refuse an output that cannot be written, or whose format is not the one that `suffix` names."""
    # Formats are compared, and not suffixes, because .tif and .tiff name the same one.
    if format_to_write(output) is not format_to_write(Path(f"any_name{suffix}")):
        raise ValueError(f"{output} does not end in {suffix}; leave out the format, or change the name")


def _review_page(folder: Path, sources: list[Source]) -> Path:
    """Return the first path for a review page that is neither another program's file nor an input."""
    inputs = {resolve_links(source.paths[0]) for source in sources}
    path = folder / "review.html"
    number = 1
    while path.exists() and (resolve_links(path) in inputs or not is_our_page(path)):
        number += 1
        path = folder / f"review_{number}.html"
    return path


def _items_to_review(entries: list[Entry], jobs: Jobs) -> list[ReviewItem]:
    """List what the review page shows: every scan, and then every file that was passed over."""
    items = [
        ReviewItem(
            name=str(entry.source),
            paths=entry.source.paths,
            output=entry.output,
            status=entry.status,
            message=entry.message,
            warnings=entry.warnings,
            series=entry.source.series,
            axes=entry.source.axes,
        )
        for entry in entries
    ]
    for path, reason in jobs.passed_over.items():
        sentence = f"{reason[0].upper()}{reason[1:]}."
        items.append(ReviewItem(as_printable_text(path.name), (path,), path, "passed over", sentence))
    return items


class _BatchRun:
    """One run of a batch. It holds what the jobs share: the inputs to protect, and the journal.

    The journal keeps each result's message and warnings, under the fingerprints of its source and settings.
    """

    def __init__(self, batch: Batch, jobs: Jobs) -> None:
        """Note the inputs of all jobs, and read the journal in the results' folder."""
        inputs = [path for source, _ in jobs.pairs for path in source.paths + source.companions]
        self._protected = ProtectedInputs([*inputs, *batch.settings_files])
        self._batch = batch
        self._keeps_format = jobs.keeps_format
        self._keeps_type = batch.keep_type or jobs.keeps_format
        results_folder = jobs.review.parent if jobs.review else None
        self._journal = Journal(results_folder)
        self._file_fingerprints: dict[tuple[Path, ...], str] = {}

    def do_job(self, source: Source, output: Path, runner: Runner) -> Entry:
        """Despeckle one scan, unless `output` already holds the result that is asked for."""
        runner.report(0.0)
        batch = self._batch
        fingerprints = {
            "source": self._fingerprint_source(source, runner),
            "settings": fingerprint_settings(batch.recipe, source, self._keeps_type),
        }
        must_keep_output = output.exists() and not batch.overwrite
        provenance = read_provenance(output) if must_keep_output else None
        difference = explain_difference(provenance, fingerprints)
        if provenance and not difference:
            remarks = self._journal.recall(provenance["source"] + provenance["settings"])
            return Entry(source, output, "already done", remarks.message, remarks.warnings)
        self._protected.refuse(output)
        if must_keep_output:
            raise FileExistsError(
                f"{output} exists, and is not this result: {difference}; choose another name, or overwrite it"
            )

        message, result_warnings = self._despeckle(source, output, fingerprints, runner)
        try:
            self._journal.add(fingerprints["source"] + fingerprints["settings"], message, result_warnings)
        except OSError as error:
            result_warnings += (f"A later run cannot repeat what is said of this result: {error}.",)
        return Entry(source, output, "done", message, result_warnings)

    def _fingerprint_source(self, source: Source, runner: Runner) -> str:
        """Return the fingerprint of a scan's files. A file with several series is read only once."""
        files = source.paths + source.companions
        if files not in self._file_fingerprints:
            self._file_fingerprints[files] = fingerprint_files(files, lambda: runner.report(0.0))
        return self._file_fingerprints[files]

    def _wanted_type(self, scan: Scan) -> Any:
        """Return the type that a scan's result is to have, or None for the default of its format."""
        if self._keeps_format:
            return source_format(scan).dtype
        source_type = pixels_of(scan).dtype
        return source_type if self._keeps_type and source_type.kind in REAL_KINDS else None

    def _despeckle(
        self, source: Source, output: Path, fingerprints: dict[str, str], runner: Runner
    ) -> Remarks:
        """Read a scan, despeckle it and write the result, which carries its recipe and `fingerprints`."""
        batch = self._batch
        scan = source.read(batch.recipe.stack)
        dtype = type_to_write(output, scan, self._wanted_type(scan))
        clear_abandoned(output)
        require_room(output, scan, dtype)

        recipe = fit_to_scan(batch.recipe, scan)
        plan = make_plan(analyse(scan, request_for(recipe), runner), recipe)
        # The plan fills in the recipe. A batch that is given that fuller recipe must know this result too.
        replayed = fingerprint_settings(plan.recipe, source, self._keeps_type)
        provenance = {"recipe": to_dict(plan.recipe), **fingerprints, "replayed": replayed}
        result = revised(scan, origin=provenance | {"contrast_limits": limits_of_channels(scan)})
        if batch.client:
            pieces, report = execute_on(batch.client, plan, scan, runner)
        else:
            pieces, report = execute(plan, scan, runner)
        with closing(pieces):
            blocks: Blocks = ((place, piece.values) for place, piece in pieces)
            writing_warnings = write_blocks(output, result, blocks, dtype, batch.overwrite)

        noise = plan.analysis.noise
        message = f"{noise}." if noise and noise.sigma else ""
        return Remarks(message, (*details_of(scan).warnings, *report.warnings, *writing_warnings))
