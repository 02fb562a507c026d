"""One recipe on many files, streamed from disk to disk."""

import hashlib
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._files import partial_of
from ..io import FORMATS, Scan
from ..io.formats import (
    READ_SUFFIXES,
    format_to_write,
    read_group,
    refuse_to_replace,
    require_room,
    type_to_write,
    write_parts,
)
from ..io.parts import Parts
from ..pipeline.axes import fitted
from ..pipeline.plan import Plan
from ..pipeline.recipe import Recipe
from ..pipeline.recipe_file import to_dict
from ..pipeline.report import Report
from ..solvers.engine.runner import Runner, running
from .cluster import stream_on
from .inputs import Source, find_sources, result_paths


@dataclass(frozen=True)
class Entry:
    """What became of one scan."""

    source: Source
    output: Path
    status: Literal["done", "already done", "failed"]
    #: The noise and any warnings, or the cause of the failure.
    message: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Batch:
    recipe: Recipe
    #: Write in the source's type instead of float32.
    keep_type: bool = False
    overwrite: bool = False
    workers: int | None = None
    #: A dask.distributed client to do the work.
    client: Any = None

    def jobs(
        self, inputs: Sequence[str | Path], output: Path, extension: str | None
    ) -> list[tuple[Source, Path]]:
        """Each scan with its result's path. `output` is a folder, unless it ends as a result file does."""
        sources = find_sources(inputs, series=self.recipe.stack != "frames", skip=output)
        if output.suffix.lower() in READ_SUFFIXES:
            if len(sources) > 1:
                raise ValueError(f"{output} is one file, but there are {len(sources)} scans; give a folder")
            if format_to_write(output) is not FORMATS.get(extension or "", format_to_write(output)):
                raise ValueError(
                    f"{output} does not end in .{extension}; leave out the format, or change the name"
                )
            return [(sources[0], output)]
        if output.is_file():
            raise ValueError(f"{output} is a file, but the results need a folder")
        return list(zip(sources, result_paths(sources, output, extension or "tif"), strict=True))

    def run(
        self, jobs: list[tuple[Source, Path]], listener: Callable[[int, float], object]
    ) -> Iterator[Entry]:
        """A scan that fails does not stop the rest. `listener` hears the job's number and its share done."""
        inputs = {path.resolve() for source, _ in jobs for path in source.paths}
        for number, (source, output) in enumerate(jobs):
            start = time.perf_counter()
            try:
                refuse_to_replace(output, (output,) if output.resolve() in inputs else source.paths)
                with running(self.workers, lambda share, number=number: listener(number, share)) as runner:  # type: ignore[misc]
                    entry = self._one(source, output, runner)
            except (ValueError, OSError, MemoryError) as error:
                entry = Entry(source, output, "failed", str(error))
            yield replace(entry, seconds=time.perf_counter() - start)

    def _one(self, source: Source, output: Path, runner: Runner) -> Entry:
        runner.report(0.0)
        scan = read_group(source.paths, streaming=True)
        image, recipe = scan._pixels, fitted(self.recipe, scan)
        dtype = type_to_write(
            output, scan, image.dtype if self.keep_type and image.dtype.kind in "iuf" else None
        )
        if not output.exists() and not partial_of(output).exists():
            require_room(output, scan, dtype)
        plan = Plan(image, recipe, runner=runner, declared=scan._declared)
        origin = {"recipe": to_dict(plan.recipe), "source": _fingerprint(scan)}
        if output.exists() and not self.overwrite:
            if not _is_result_of(output, origin, dtype):
                raise FileExistsError(
                    f"{output} exists, and is not this result; choose another name, or overwrite it"
                )
            return Entry(source, output, "already done")
        report = Report(plan, image.dtype)
        with closing(
            stream_on(self.client, plan, image, runner) if self.client else plan.stream(image, runner)
        ) as stream:

            def parts() -> Parts:
                for place, done in stream:
                    report.add(done.outcomes)
                    yield place, done.values

            write_parts(output, replace(scan, _origin=origin), parts(), dtype, self.overwrite)
        noise = [f"{plan.survey.noise}."] if plan.survey.noise and plan.survey.noise.sigma else []
        return Entry(source, output, "done", " ".join(noise + report.alerts))


def _fingerprint(scan: Scan) -> str:
    """Of the shape and the middle of the data: enough to tell one source from another."""
    middle = np.asarray(scan._pixels[scan._middle(256)])
    return hashlib.sha256(repr(scan._pixels.shape).encode() + middle.tobytes()).hexdigest()[:16]


def _is_result_of(output: Path, origin: dict[str, Any], dtype: Any) -> bool:
    def settings(origin: dict[str, Any]) -> tuple[Any, ...]:
        return origin.get("source"), origin.get("recipe", {}) | {
            "measured_noise": None,
            "package_version": None,
        }

    try:
        existing = read_group((output,), streaming=True)
    except ValueError:
        return False
    return settings(existing._origin) == settings(origin) and existing._pixels.dtype == dtype
