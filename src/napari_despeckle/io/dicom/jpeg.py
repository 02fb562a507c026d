"""This is a pydicom plugin that decodes JPEG-LS, lossless JPEG and 12-bit JPEG with imagecodecs.

pydicom's own choices for these are under the GPL, abort the process on damaged data, or lack wheels.
pydicom looks up `DECODER_DEPENDENCIES` and `is_available` by those names.
"""

import contextlib
from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels import get_decoder

#: The name under which pydicom knows this plugin.
_PLUGIN_NAME = "napari-despeckle"
#: The transfer syntaxes that this plugin decodes, each with the packages that it needs.
DECODER_DEPENDENCIES = dict.fromkeys(
    (uid.JPEGLossless, uid.JPEGLosslessSV1, uid.JPEGExtended12Bit, *uid.JPEGLSTransferSyntaxes),
    ("imagecodecs",),
)


def is_available(syntax: str) -> bool:
    """Say whether this plugin decodes a transfer syntax."""
    return syntax in DECODER_DEPENDENCIES


def decode(frame: bytes, runner: Any) -> bytes:
    """Decode one compressed frame to little-endian values, with the colours of each pixel side by side.

    `runner` is pydicom's description of the frame. Its planar configuration is overwritten to match.
    """
    if runner.transfer_syntax in uid.JPEGLSTransferSyntaxes:
        pixels = imagecodecs.jpegls_decode(frame)
    else:
        # pydicom converts the colours, so the decoder must not.
        colour_space = "RGB" if runner.samples_per_pixel == 3 else None
        pixels = imagecodecs.jpeg8_decode(frame, colorspace=colour_space, outcolorspace=colour_space)
    runner.set_option("planar_configuration", 0)
    return pixels.astype(f"<u{runner.bits_allocated // 8}").tobytes()


def register(syntax: uid.UID) -> str:
    """Offer this plugin to pydicom for a transfer syntax, and return the plugin's name."""
    # pydicom raises a ValueError if it knows the plugin already.
    with contextlib.suppress(ValueError):
        get_decoder(syntax).add_plugin(_PLUGIN_NAME, (__name__, decode.__name__))
    return _PLUGIN_NAME
