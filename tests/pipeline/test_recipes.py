import json
from pathlib import Path

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.pipeline.recipes.file import from_dict, to_dict, to_python

from helpers import speckled

STORED = Path(__file__).parents[1] / "stored"
IMAGE = speckled(nd.Noise("amplitude", 0.4, (2, 3)))[0]
RUNS = [
    {},
    {"method": "lee", "radius": 2, "strength": 1.3, "noise": nd.Noise("gamma", 0.3, (2, 3)), "mask": None},
    {"method": "rof", "mask": IMAGE > 60, "spacing": (1, 2)},
    {"method": "tgv", "noise": nd.estimate_noise(IMAGE)},
]


@pytest.mark.parametrize("arguments", RUNS)
def test_a_saved_recipe_and_its_python_repeat_the_result(arguments, tmp_path):
    first = nd.restore(IMAGE, **arguments)
    nd.save_recipe(first.recipe, tmp_path / "recipe.json")
    recipe = nd.load_recipe(tmp_path / "recipe.json")
    for same_noise in (False, True):
        assert np.array_equal(nd.replay(IMAGE, recipe, same_noise=same_noise).denoised, first.denoised)
    script = {"image": IMAGE}
    exec(to_python(recipe), script)
    assert np.array_equal(script["result"], first.denoised)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_recipe_written_by_hand_is_read(encoding, tmp_path):
    (tmp_path / "r.json").write_bytes(
        '{\r\n "method": "lee",\r\n "options": {"radius": 4.0}\r\n}'.encode(encoding)
    )
    recipe = nd.load_recipe(tmp_path / "r.json")
    assert (recipe.method, recipe.options, recipe.strength) == ("lee", {"radius": 4}, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"method": "auto", "strenght": 2}', "unknown field 'strenght'"),
        ('{"method": "auto", "strength": "2"}', "strength must be a number"),
        ('{"method": "auto", "strength": 1, "strength": 2}', "'strength' is given twice"),
        ('{"method": "auto", "noise": {"model": "gamma"}}', "noise: .*sigma"),
        ('{"method": "auto", "mask": {"shape": [9, 9], "bits": ""}}', "mask: bits holds too few"),
        ('{"method": "auto", "format_version": 99}', "upgrade napari-despeckle"),
        ('{"method": "auto",}', "line 1, column"),
        ('{"method": "auto", "strength": NaN}', "strength must be a number"),
        ('{"method": "lee", "options": {"radius": 2.5}}', "radius must be a whole number"),
        ('{"method": "auto", "instrument": "sonar"}', "unknown instrument 'sonar'"),
        ("[]", "not a recipe"),
    ],
)
def test_a_mistake_is_named_with_its_file(text, message, tmp_path):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(ValueError, match=f"r.json: .*{message}"):
        nd.load_recipe(tmp_path / "r.json")


def holds(today, stored):
    """Every stored field is there with its value. Later formats have added some, and renamed one."""
    if isinstance(stored, dict):
        return all(
            holds(today["caveat" if name == "doubt" else name], value) for name, value in stored.items()
        )
    if isinstance(stored, list):
        return len(today) == len(stored) and all(map(holds, today, stored))
    return today == stored


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_recipe_opens_whole(version):
    path = STORED / f"recipe-{version}.json"
    recipe, stored = nd.load_recipe(path), json.loads(path.read_text())
    assert stored.pop("format_version") == recipe.revision == version
    assert holds(to_dict(recipe), stored)


def test_auto_of_format_1_is_wiener():
    recipe = nd.load_recipe(STORED / "auto-recipe-1.json")
    assert (recipe.method, recipe.revision, recipe.weights) == ("wiener", 1, None)


def test_a_revision_that_a_spreadsheet_wrote_as_a_decimal_is_read():
    assert from_dict({"method": "lee", "revision": 3.0}).revision == 3
    with pytest.raises(ValueError, match=r"a whole number from 1 to \d, not 2.5$"):
        from_dict({"method": "lee", "revision": 2.5})
