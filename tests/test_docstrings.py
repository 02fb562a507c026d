"""Every public function explains its parameters and its result, and its examples run."""

import doctest
import inspect

import pytest

import napari_despeckle as nd
from napari_despeckle import extending

FUNCTIONS = [
    thing
    for module in (nd, nd.metrics, extending)
    for name in module.__all__
    if inspect.isfunction(thing := getattr(module, name))
]
each_function = pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)


@each_function
def test_it_has_an_entry_for_each_parameter_and_for_its_result(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    entries = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0].splitlines()
    named = {name.strip(" *") for line in entries if not line.startswith(" ") for name in line.split(",")}
    assert named == set(signature.parameters)
    assert signature.return_annotation is None or "Returns\n-------\n" in text


@each_function
def test_its_examples_run(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(function.__doc__, {"nd": nd}, function.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert not failed
    # The functions for adding a method work only together, so the manual has one example for all of them.
    assert tried or function.__name__ in extending.__all__
