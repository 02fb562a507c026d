"""Everything about a method comes from its one declaration."""

import inspect

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.extending import Options, as_additive, method
from napari_despeckle.methods import METHODS


@pytest.fixture
def declare():
    """Give a function that declares a user's method, and forget such methods after the test."""
    built_in = set(METHODS)

    def declare(name, citation="", function=None):
        method(name, name.title(), Options, citation)(function or METHODS["wiener"].function)

    yield declare
    for name in set(METHODS) - built_in:
        del METHODS[name]


def test_the_methods_are_listed_by_paper():
    assert " ".join(METHODS) == (
        "auto wiener nonlocal mcsd rof krissian adaptive_tv jin_yang inverse_scale_space shi_osher "
        "aubert_aujol rudin_lions_osher weberized_tv huang_yang nonconvex_tgv tgv nonconvex_tv midal "
        "i_divergence lee refined_lee kuan frost gamma_map srad obnlm median"
    )


@pytest.mark.parametrize(("citation", "entries"), [("", 1), ("Doe (2020)", 1), ("After Lee (1980)", 2)])
def test_a_users_method_is_described_with_the_papers_that_are_known(declare, citation, entries):
    declare("mine", citation)
    assert nd.describe(nd.Recipe("mine")).count("\n@") == entries


def test_a_users_method_is_given_a_problem_as_documented(declare):
    problems = []

    def unchanged(problem, options):
        problems.append(problem)
        additive = as_additive(problem)
        return additive.outcome(additive.values)

    declare("mine", function=unchanged)
    noise = nd.Noise("additive", 10)
    image = nd.add_noise(np.full((48, 64), 100.0), noise, seed=0).astype(np.uint8)
    mask = np.indices(image.shape)[1] < 40
    nd.restore(image, "mine", noise=noise, mask=mask, strength=2)
    (problem,) = problems
    assert problem.values.dtype == np.float32
    np.testing.assert_array_equal(problem.values[problem.inside], image[mask])
    assert (problem.noise.sigma, problem.strength, problem.spacing) == (10, 2, (1, 1))
    assert (problem.area, problem.smoothing) == pytest.approx((1, 2))
    assert (np.broadcast_to(problem.level, problem.values.shape) == 1).all()


@pytest.mark.parametrize("name", METHODS)
def test_a_methods_docstring_gives_its_formula_its_strength_its_stop_and_its_paper(name):
    declared = METHODS[name]
    introduction, _, rest = inspect.getdoc(declared.function).partition("\nStrength\n--------\n")
    assert "\n\n    " in introduction
    assert "\nStop\n----\n" in rest
    assert ("\nDepartures\n----------\n" in rest) == (declared.reference is not None)
    references = rest.partition("\nReferences\n----------\n")[2]
    assert references
    if declared.reference:
        assert f"({declared.reference.year})" in declared.citation
        assert f"({declared.reference.year})" in references
