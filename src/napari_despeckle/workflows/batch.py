"""One recipe on many files, streamed from disk to disk."""

import functools
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from .._files import Protected, as_text, clear_abandoned, real
from ..analysis import analyse
from ..io.access import details_of, pixels_of, revised
from ..io.formats import require_room, type_to_write, write_parts
from ..io.parts import Parts
from ..io.pixel_size import parse_pixel_size
from ..io.table import format_to_write, suffix_of
from ..pipeline.execution import execute
from ..pipeline.geometry.axes import fitted
from ..pipeline.plan import make_plan, request_for
from ..pipeline.recipes.file import to_dict
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import Runner, running
from . import fingerprints, journal
from .cluster import execute_on
from .inputs import Source, find_sources, result_paths
from .pages import is_our_page
from .review import Reviewed, write_review

_NAMES_IN_A_SUMMARY = 20


@dataclass(frozen=True)
class Entry:
    """What became of one scan."""

    source: Source
    output: Path
    status: Literal["done", "already done", "failed"]
    #: The noise, or the cause of the failure.
    message: str = ""
    #: Reasons to doubt the result: the reader's, and those of `Restoration.warnings`.
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0


@dataclass(frozen=True)
class Jobs:
    #: Each scan with its result's path.
    pairs: list[tuple[Source, Path]]
    #: The other files that were found, each with the reason.
    passed_over: dict[Path, str] = field(default_factory=dict)
    #: The page on which to look the results over, if they go to a folder.
    review: Path | None = None

    def __len__(self) -> int:
        return len(self.pairs)

    def summary(self, entries: Sequence[Entry]) -> list[str]:
        """The counts, and then what needs a look."""
        counts = [f"{count} {status}" for status, count in Counter(entry.status for entry in entries).items()]
        lines = [", ".join(counts + [f"{len(self.passed_over)} passed over"] * bool(self.passed_over)) + "."]
        if doubtful := [str(entry.source) for entry in entries if entry.warnings]:
            more = len(doubtful) - _NAMES_IN_A_SUMMARY
            names = "; ".join(doubtful[:_NAMES_IN_A_SUMMARY]) + f"; and {more} more" * (more > 0)
            lines.append(f"{len(doubtful)} with warnings, to look at: {names}")
        if self.review and is_our_page(self.review):
            lines.append(f"Look the results over in {as_text(self.review)}")
        return lines


@dataclass(frozen=True)
class Batch:
    recipe: Recipe
    #: Write in the source's type instead of float32.
    keep_type: bool = False
    overwrite: bool = False
    workers: int | None = None
    #: A dask.distributed client to do the work.
    client: Any = None
    #: The files that the recipe and its mask came from. They are inputs, and never written to.
    settings_files: tuple[Path, ...] = ()

    def jobs(
        self,
        inputs: Sequence[str | Path],
        output: Path,
        extension: str | None,
        series: int | None = None,
        axes: str | None = None,
        pixel_size: str | None = None,
    ) -> Jobs:
        """`output` is a folder, unless it ends as a result does. `series` picks one from each file."""
        sources, others = find_sources(inputs, stacks=self.recipe.stack != "frames", skip=output, axes=axes)
        if pixel_size is not None:
            parse_pixel_size(pixel_size)  # to fail once, and not for each scan
            sources = [replace(source, pixel_size=pixel_size) for source in sources]
        if series is not None:
            chosen = [source for source in sources if (source.series or 0) == series]
            if not chosen:
                raise ValueError(f"no file has a series {series}; they are counted from 0")
            having = {source.paths for source in chosen}
            others |= {s.paths[0]: f"it has no series {series}" for s in sources if s.paths not in having}
            sources = chosen
        if suffix_of(output):
            if len(sources) > 1:
                way = "give a folder" + ", or choose a series" * (len({s.paths for s in sources}) == 1)
                raise ValueError(f"{output} is one file, but there are {len(sources)} scans; {way}")
            if format_to_write(output) is not format_to_write(
                Path(f"a.{extension}") if extension else output
            ):
                raise ValueError(
                    f"{output} does not end in .{extension}; leave out the format, or change the name"
                )
            return Jobs([(sources[0], output)], others)
        if output.is_file():
            raise ValueError(f"{output} is a file, but the results need a folder")
        results, review = result_paths(sources, output, extension or "tif"), _review_page(output, sources)
        ours = {real(path) for path in (*results, review, output / journal.NAME)}
        others = {path: reason for path, reason in others.items() if real(path) not in ours}
        return Jobs(list(zip(sources, results, strict=True)), others, review)

    def run(self, jobs: Jobs, listener: Callable[[int, float], object]) -> Iterator[Entry]:
        """A scan that fails does not stop the rest. `listener` hears the job's number and its share done."""
        run, entries = _Run(self, jobs), []
        if jobs.review and is_our_page(jobs.review):
            # If this run is interrupted, the page would show results that are gone.
            with suppress(OSError):
                jobs.review.unlink()
        for number, (source, output) in enumerate(jobs.pairs):
            start = time.perf_counter()
            try:
                with running(self.workers, functools.partial(listener, number)) as runner:
                    entry = run.one(source, output, runner)
            except (ValueError, OSError, MemoryError) as error:
                entry = Entry(source, output, "failed", as_text(error))
            entries.append(replace(entry, seconds=time.perf_counter() - start))
            yield entries[-1]
        if jobs.review and jobs.review.parent.is_dir():
            try:
                with running(1, lambda _: listener(len(jobs) - 1, 1.0)) as runner:
                    write_review(jobs.review, _reviewed(entries, jobs), runner)
            except OSError as error:
                warnings.warn(f"The review page was not written: {error}", UserWarning, stacklevel=2)


def _review_page(folder: Path, sources: list[Source]) -> Path:
    """The first name that is neither someone else's nor given as an input."""
    path, number = folder / "review.html", 1
    given = {real(source.paths[0]) for source in sources}
    while path.exists() and (real(path) in given or not is_our_page(path)):
        path = folder / f"review_{(number := number + 1)}.html"
    return path


def _reviewed(entries: list[Entry], jobs: Jobs) -> list[Reviewed]:
    scans = [
        Reviewed(
            str(e.source),
            e.source.paths,
            e.output,
            e.status,
            e.message,
            e.warnings,
            e.source.series,
            e.source.axes,
        )
        for e in entries
    ]
    return scans + [
        Reviewed(as_text(path.name), (path,), path, "passed over", f"{reason[0].upper()}{reason[1:]}.")
        for path, reason in jobs.passed_over.items()
    ]


class _Run:
    """What the scans of a batch share."""

    def __init__(self, batch: Batch, jobs: Jobs) -> None:
        inputs = [path for source, _ in jobs.pairs for path in source.paths + source.companions]
        self._protected = Protected([*inputs, *batch.settings_files])
        self._batch, self._journal = batch, journal.Journal(jobs.review and jobs.review.parent)
        self._contents: dict[tuple[Path, ...], str] = {}

    def one(self, source: Source, output: Path, runner: Runner) -> Entry:
        runner.report(0.0)
        batch, files = self._batch, source.paths + source.companions
        if files not in self._contents:
            self._contents[files] = fingerprints.of_files(files, lambda: runner.report(0.0))
        settings = fingerprints.of_settings(batch.recipe, source, batch.keep_type)
        origin = {"source": self._contents[files], "settings": settings}
        kept = output.exists() and not batch.overwrite
        found = fingerprints.origin_of(output) if kept else None
        if not (difference := fingerprints.difference(found, origin)) and found:
            return Entry(
                source, output, "already done", *self._journal.recall(found["source"] + found["settings"])
            )
        self._protected.refuse(output)
        if kept:
            raise FileExistsError(
                f"{output} exists, and is not this result: {difference}; choose another name, or overwrite it"
            )
        message, doubts = self._despeckle(source, output, origin, runner)
        try:
            self._journal.add(self._contents[files] + settings, message, doubts)
        except OSError as error:
            doubts += (f"A later run cannot repeat what is said of this result: {error}.",)
        return Entry(source, output, "done", message, doubts)

    def _despeckle(
        self, source: Source, output: Path, origin: dict[str, Any], runner: Runner
    ) -> tuple[str, tuple[str, ...]]:
        """Returns the noise in words, and the warnings."""
        batch = self._batch
        scan = source.read(batch.recipe.stack)
        image = pixels_of(scan)
        dtype = type_to_write(
            output, scan, image.dtype if batch.keep_type and image.dtype.kind in "iuf" else None
        )
        clear_abandoned(output)
        require_room(output, scan, dtype)
        recipe = fitted(batch.recipe, scan)
        plan = make_plan(analyse(scan, request_for(recipe), runner), recipe)
        replayed = fingerprints.of_settings(plan.recipe, source, batch.keep_type)
        result = revised(scan, origin={"recipe": to_dict(plan.recipe), **origin, "replayed": replayed})
        if batch.client:
            pieces, report = execute_on(batch.client, plan, scan, runner)
        else:
            pieces, report = execute(plan, scan, runner)
        with closing(pieces):
            parts: Parts = ((place, piece.values) for place, piece in pieces)
            cautions = write_parts(output, result, parts, dtype, batch.overwrite)
        noise = plan.analysis.noise
        return f"{noise}." if noise and noise.sigma else "", (
            *details_of(scan).notes,
            *report.warnings,
            *cautions,
        )
