"""What was released stays. Each file in `stored` named surface-* lists what one release offered."""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest
import typer
import yaml

import napari_despeckle as nd
from napari_despeckle import extending
from napari_despeckle.cli import app
from napari_despeckle.methods import METHODS

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests" / "stored"
MANIFEST = yaml.safe_load((ROOT / "napari.yaml").read_text("utf-8"))["contributions"]
#: What adding a method imports, and what the manual of 0.1.0 imported for that.
EXTENDING = {
    "extending": extending.__all__,
    "methods.declaration": ("Options", "method", "option"),
    "methods.domains": ("as_additive",),
    "solvers.coarse": ("extend",),
}


def documented_attributes(kind):
    """List the names in the section "Attributes" of a class's docstring."""
    section = inspect.getdoc(kind).partition("Attributes\n----------\n")[2]
    return re.findall(r"^\w+$", section, re.MULTILINE)


def describe_arguments(name, function):
    """Yield a line for each public argument, with its default if that is plain, and its position."""
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.name.startswith("_"):
            continue
        default = f"={argument.default!r}" if isinstance(argument.default, str | float | int | None) else ""
        place = f" at {position}" if argument.kind == argument.POSITIONAL_OR_KEYWORD else ""
        yield f"{name}({argument.name}{default}){place}"


def described(name, thing):
    """Yield a line for a public name, and one for each of its arguments and members."""
    yield name
    if thing is extending.Problem:
        # Only the pipeline makes a problem, so its arguments and undocumented members may change.
        yield from (f"{name}.{attribute}" for attribute in documented_attributes(thing))
        return
    if callable(thing):
        yield from describe_arguments(name, thing)
    if inspect.isclass(thing):
        members = {*vars(thing), *(entry.name for entry in dataclasses.fields(thing))}
        yield from (f"{name}.{member}" for member in members if not member.startswith("_"))


def surface():
    """A line for each thing that a program may rely on."""
    for module in (nd, nd.metrics):
        for name in module.__all__:
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    for path, names in EXTENDING.items():
        module = importlib.import_module(f"napari_despeckle.{path}")
        for name in names:
            yield from described(f"{module.__name__}.{name}", getattr(module, name))
    for name, method in METHODS.items():
        yield f"method {name}"
        if method.volumes:
            yield f"method {name} on volumes"
        for option in method.parameters:
            yield f"method {name} {option.name}"
            yield from (f"method {name} {option.name}={choice}" for choice in option.choices)
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for flag in command.params:
            yield from (f"command {name} {spelling}" for spelling in flag.opts + flag.secondary_opts)
    yield from (f"napari {command['id']}" for command in MANIFEST["commands"])


@pytest.mark.parametrize("release", sorted(STORED.glob("surface-*.json")), ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_there(release):
    # Two defaults, a recipe's `package_version` and `revision`, are those of the release that runs.
    offered = release.read_text("utf-8").replace(release.stem.removeprefix("surface-"), nd.__version__)
    offered = re.sub(r"\(revision=\d+\)", f"(revision={nd.Recipe().revision})", offered)
    assert not set(json.loads(offered)) - set(surface())


def test_a_problem_offers_what_a_methods_author_needs():
    attributes = {"values", "inside", "noise", "strength", "spacing", "level", "area", "smoothing"}
    prefix = "napari_despeckle.extending.Problem"
    offered = {line for line in surface() if line.startswith(prefix)}
    assert offered == {prefix, *(f"{prefix}.{attribute}" for attribute in attributes)}
    fields = {entry.name for entry in dataclasses.fields(extending.Problem)}
    assert attributes <= fields | set(vars(extending.Problem))


@pytest.mark.parametrize("command", MANIFEST["commands"], ids=lambda command: command["id"])
def test_each_command_id_leads_somewhere(command):
    module, name = command["python_name"].split(":")
    assert callable(getattr(importlib.import_module(module), name))


@pytest.mark.parametrize("kind", ["frames-1", "time-1", "volume-1", "frames-2"])
def test_a_stored_result_is_made_again_from_its_recipe(kind):
    stored = STORED / f"auto-{kind}.npy"
    again = nd.replay(np.load(STORED / "auto-source.npy"), nd.load_recipe(stored), same_noise=True).denoised
    assert np.abs(again - np.load(stored)).mean() < 0.02
