"""The names of regions. They live in the features of the Shapes or Labels layer, and are saved with it."""

from typing import Any

from napari.layers import Shapes

from .regions import LINES

_NAME = "name"


def shape_names(layer: Any) -> dict[int, str]:
    """Of each area, by its place in the layer. Repeats are numbered, as a copied shape keeps its name."""
    given, names = layer.features.get(_NAME, [None] * layer.nshapes), dict[int, str]()
    for place, (kind, name) in enumerate(zip(layer.shape_type, given, strict=False)):
        if kind not in LINES:
            stem = name.strip() if isinstance(name, str) else ""
            name, number = stem or str(len(names) + 1), 1
            while name in names.values():
                number += 1
                name = f"{stem or len(names) + 1} ({number})"
            names[place] = name
    return names


def label_names(layer: Any) -> dict[int, str]:
    """Of the labels that have one."""
    features = layer.features
    if _NAME not in features:
        return {}
    named = zip(features.get("index", range(len(features))), features[_NAME], strict=True)
    return {int(label): name.strip() for label, name in named if isinstance(name, str) and name.strip()}


def rename(layer: Any, key: int, name: str) -> None:
    """`key` is a shape's place, or a label."""
    features = layer.features.copy()
    if isinstance(layer, Shapes):
        features[_NAME] = [
            name if at == key else old for at, old in enumerate(features.get(_NAME, [""] * layer.nshapes))
        ]
        layer.features = features
        layer.feature_defaults = layer.feature_defaults.assign(**{_NAME: ""})
        layer.text = {"string": _NAME, "color": "gold", "anchor": "upper_left"}
        return
    rows = {int(row.get("index", at)): row for at, row in enumerate(features.to_dict("records"))}
    rows[key] = rows.get(key, {}) | {_NAME: name}
    table = [row | {"index": label} for label, row in rows.items()]
    layer.features = {
        column: [row.get(column) for row in table] for column in dict.fromkeys(c for r in table for c in r)
    }
