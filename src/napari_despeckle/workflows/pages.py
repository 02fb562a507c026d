"""This module writes HTML pages that hold their own pictures, and turns arrays into such pictures."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from PIL import Image

from .._arrays import Array
from .._files import whole_file
from ..pipeline.recipes.recipe import VERSION

#: The tag by which a page is known to have been written by this package.
_GENERATOR_TAG = b'<meta name="generator" content="napari-despeckle">'
#: That tag lies within this many bytes of a page's start.
_HEAD_BYTES = 300
#: The quality of an embedded JPEG picture, from 0 to 100.
_JPEG_QUALITY = 85


def as_rgb(picture: Array, low: float, high: float) -> Array:
    """Convert a picture of rows, columns and channels to 8-bit RGB, with `low` black and `high` white.

    NaN is black. If there are fewer than three channels, the first is shown in grey.
    """
    brightness = (picture[..., :3].astype(float) - low) / (high - low)
    brightness = np.clip(np.nan_to_num(brightness), 0, 1)
    if brightness.shape[-1] != 3:
        brightness = brightness[..., :1].repeat(3, axis=-1)
    return np.rint(255 * brightness).astype(np.uint8)


def data_url(rgb: Array, longest_side: int, image_format: str = "png") -> str:
    """Encode an RGB picture as the ``src`` of an ``img`` tag, shrunk to at most `longest_side` pixels."""
    image = Image.fromarray(rgb)
    image.thumbnail((longest_side, longest_side))
    file = io.BytesIO()
    image.save(file, image_format, quality=_JPEG_QUALITY)
    return f"data:image/{image_format};base64,{base64.b64encode(file.getvalue()).decode()}"


def is_our_page(path: Path) -> bool:
    """Say whether a path is an HTML page that this package has written."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _GENERATOR_TAG in file.read(_HEAD_BYTES)


def write_page(template: str, path: Path, overwrite: bool, **values: Any) -> None:
    """Fill one of this folder's Jinja templates with `values`, and write the page."""
    templates = jinja2.Environment(loader=jinja2.PackageLoader(__name__, "."), autoescape=True)
    page = templates.get_template(template).render(version=VERSION, **values)
    with whole_file(path, overwrite) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
