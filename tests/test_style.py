"""Every module, class and function has a docstring, and no list or text is multiplied by a boolean."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted([*ROOT.glob("src/**/*.py"), *ROOT.glob("training/**/*.py")])
DEFINITIONS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def undocumented(tree):
    """List the modules, classes and functions in a syntax tree that have no docstring."""
    return [node for node in ast.walk(tree) if isinstance(node, DEFINITIONS) and not ast.get_docstring(node)]


def is_sequence_literal(node):
    """Say whether an expression is a list, a tuple or a text that is written out."""
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.List | ast.ListComp | ast.Tuple | ast.JoinedStr)


def is_boolean(node):
    """Say whether an expression is a comparison, a negation, an `and` or `or` of those, or calls `bool`."""
    if isinstance(node, ast.BoolOp):
        return any(is_boolean(value) for value in node.values)
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name) and node.func.id in ("bool", "any", "all", "isinstance")
    return isinstance(node, ast.Compare)


def boolean_products(tree):
    """List the products in a syntax tree of a list, a tuple or a text with a boolean."""
    products = []
    for node in ast.walk(tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            factors = (node.left, node.right)
            if any(map(is_sequence_literal, factors)) and any(map(is_boolean, factors)):
                products.append(node)
    return products


@pytest.mark.parametrize("find_faults", [undocumented, boolean_products])
def test_the_sources_keep_to_the_style(find_faults):
    assert SOURCES
    places = [
        f"{path.relative_to(ROOT)}:{getattr(node, 'lineno', 1)}"
        for path in SOURCES
        for node in find_faults(ast.parse(path.read_text("utf-8")))
    ]
    assert not places, "\n".join(places)


def test_missing_docstrings_are_found_at_any_depth():
    code = 'class A:\n    """Text."""\n    def f(self):\n        def g():\n            pass'
    assert [getattr(node, "name", "module") for node in undocumented(ast.parse(code))] == ["module", "f", "g"]


@pytest.mark.parametrize(
    ("code", "count"),
    [
        ("[a] * bool(a)", 1),
        ('(a > 1) * "s"', 1),
        ('f"{a}" * (not b)', 1),
        ("(a,) * (b and c == 1)", 1),
        ("[a] * 3", 0),
        ("values * (values > 0)", 0),
    ],
)
def test_only_sequences_times_booleans_are_found(code, count):
    assert len(boolean_products(ast.parse(code))) == count
