"""What napari's hub and plugin manager read of the package is complete, and needs no repository."""

import re
import tomllib
from pathlib import Path

from npe2 import PluginManifest

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PROJECT = SETTINGS["project"]


def test_the_entry_point_leads_to_a_public_manifest_of_this_package():
    package, file_name = PROJECT["entry-points"]["napari.manifest"][PROJECT["name"]].split(":")
    included = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    assert included["napari.yaml"] == f"{package}/{file_name}"
    manifest = PluginManifest.from_file(ROOT / "napari.yaml")
    assert (manifest.name, manifest.visibility) == (PROJECT["name"], "public")
    assert "Framework :: napari" in PROJECT["classifiers"]


def test_the_plugin_managers_search_finds_it_for_each_field():
    # Besides the names, the plugin manager searches only the summary.
    for word in ("speckle", "shot noise", "ultrasound", "OCT", "radar", "microscopy"):
        assert word in PROJECT["description"]


def test_the_long_description_has_no_relative_link():
    description = (ROOT / PROJECT["readme"]).read_text("utf-8")
    assert not re.findall(r"\]\((?!https://).*?\)", description)
