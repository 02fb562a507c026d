"""Wiener filtering in a sliding cosine transform (DCT), with a noise variance for every coefficient.

The picture is covered with overlapping square patches. Each patch is transformed, and each coefficient is
multiplied by the gain SNR / (SNR + 1), where the signal-to-noise ratio comes from the same coefficient of a
pilot. The patches are transformed back and averaged. A patch weighs the more, the less noise is left in it.

The patches of one row share their transforms down the columns, so those are done once for the whole row.
The result is called a strip. Only the transforms across are done for each patch.

The lanes are sixteen neighbouring patches, which start a stride apart. To make their samples neighbours in
memory, the columns are first dealt out, like cards, into as many piles as the stride. With a stride of 4::

    columns in the picture    0 1 2 3 4 5 6 7 8 9 10 11
    columns once dealt        0 4 8 | 1 5 9 | 2 6 10 | 3 7 11
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, aligned_array, divide_up, lanes_at, maximum, round_up, spread
from ..engine.runner import Runner
from .dct import add_signal, apply_window, dct, dct_matrix, inverse_dct, load_signal, store_signal
from .field_squares import read_lattice

#: The side of the cells, which are the squares that share one noise spectrum. A crop that starts at a
#: multiple of this side gives the same result as the whole picture.
CELL = 64
#: The number of rows that one job filters.
_BAND_HEIGHT = 2 * CELL
#: The factor on the pilot's signal-to-noise ratio where the data show nothing of a cosine.
_BASE_TRUST = 0.8
#: How much that factor grows with the data's own squared coefficient over the noise's variance.
_TRUST_FROM_DATA = 0.08
#: This is added to the noise that is left in a patch, so that the patch's weight stays finite.
_LEAST_NOISE_LEFT = 1e-3
#: A sum of weights is kept above this, so that it can be divided by.
_LEAST_WEIGHT = 1e-30
#: The shape parameter β of the Kaiser window with which patches are blended.
_KAISER_BETA = 3.0
#: In a volume, patches start every this many rows and columns.
_VOLUME_STRIDES = (4, 4)
#: In a volume, this many slabs overlap in each plane.
_SLABS_PER_PLANE = 4

#: The index of the noisy data among the pictures, the strips and the coefficients.
_DATA = 0
#: The index of the pilot among the pictures, the strips and the coefficients.
_PILOT = 1
#: The index of the strip that sums the filtered patches of a row.
_FILTERED = 2
#: The index of the strip whose first line sums the weights of those patches.
_WEIGHTS = 3


class Spectra(NamedTuple):
    """The noise's variance in each coefficient of a patch, which is ``tables[choice[cell]]`` in a cell."""

    #: The distinct spectra, as (spectra, patch side, patch side).
    tables: Array
    #: The index of each cell's spectrum, as (rows of cells, columns of cells).
    choice: Array


class _Layout(NamedTuple):
    """Where the kernel finds the samples of a patch, and how it treats them."""

    #: Patches start every this many rows.
    row_stride: int
    #: The length of a dealt row.
    pitch: int
    #: The flat offsets of the samples down a column of a patch, in a dealt picture or a strip.
    down: tuple[int, ...]
    #: The flat offsets of the samples across a row of a patch, in a dealt picture or a strip.
    across: tuple[int, ...]
    #: The flat offsets of one row of a patch's coefficients, in the array of coefficients.
    packed: tuple[int, ...]
    #: The window with which patches are blended, along one axis.
    window: tuple[np.float32, ...]
    #: Whether each patch's mean is left as it is.
    keep_means: bool


@inline
def _shrink_patches(
    layout: _Layout, strips: Array, coefficients: Array, first_patch: int, spectrum: Array, variance: Lanes
) -> Lanes:
    """Transform sixteen patches of the strips across, shrink them, and return each patch's weight.

    The shrunk coefficients are left in ``coefficients[_DATA]``. The noise's variance in the coefficient k is
    `variance` times ``spectrum[k]``.
    """
    size = len(layout.down)
    noise_left = spread(0.0)
    inverse_variance = 1 / variance
    for row in range(size):
        # Both the data and the pilot are transformed.
        for picture in range(2):
            signal = load_signal(strips[picture], row * layout.pitch + first_patch, layout.across)
            store_signal(coefficients[picture], row * size * LANES, layout.packed, dct(signal))
        for k in range(row * size, (row + 1) * size):
            position = lanes_at(k * LANES)
            data = coefficients[_DATA][position]
            precision = inverse_variance * (1 / spectrum[k])
            pilot = coefficients[_PILOT][position]
            # A pilot flattens detail, so it is trusted more where the data show the same cosine strongly.
            trust = _BASE_TRUST + _TRUST_FROM_DATA * data * data * precision
            signal_to_noise = pilot * pilot * precision * trust
            gain = spread(1.0) if k == 0 and layout.keep_means else signal_to_noise / (signal_to_noise + 1)
            coefficients[_DATA][position] = data * gain
            noise_left += gain * gain * spectrum[k]
    return 1 / ((noise_left + _LEAST_NOISE_LEFT) * variance)


@kernel
def _filter_band(
    layout: _Layout,
    pictures: Array,
    variances: Array,
    tables: Array,
    choice: Array,
    strips: Array,
    coefficients: Array,
    sums: Array,
) -> None:
    """Filter all patches of a band, and add them to ``sums[0]`` and their weights to ``sums[1]``.

    `pictures` holds the dealt data and pilot, and `sums` is dealt alike. `variances` has the squared noise
    level of each patch, and `choice` has the index into `tables` for every sixteen patches. `strips` and
    `coefficients` are scratch space.
    """
    size = len(layout.down)
    pitch = layout.pitch
    for patch_row in range(len(variances)):
        # Transform the data and the pilot down the columns, into their strips.
        top = patch_row * layout.row_stride * pitch
        for x in range(0, pitch, LANES):
            for picture in range(2):
                signal = load_signal(pictures[picture], top + x, layout.down)
                store_signal(strips[picture], x, layout.down, dct(signal))

        # Shrink each patch, transform it back across, and add it to the strip of filtered patches.
        strips[_FILTERED][:] = 0
        strips[_WEIGHTS][:pitch] = 0
        for first_patch in range(0, variances.shape[1], LANES):
            spectrum = tables[choice[patch_row, first_patch // LANES]]
            variance = variances[patch_row][lanes_at(first_patch)]
            weight = _shrink_patches(layout, strips, coefficients, first_patch, spectrum, variance)
            for column in range(size):
                position = lanes_at(first_patch + layout.across[column])
                strips[_WEIGHTS][position] = strips[_WEIGHTS][position] + weight * layout.window[column]
            for row in range(size):
                signal = inverse_dct(load_signal(coefficients[_DATA], row * size * LANES, layout.packed))
                weighted = apply_window(signal, weight, layout.window)
                add_signal(strips[_FILTERED], row * pitch + first_patch, layout.across, weighted)

        # Transform that strip back down the columns, and add it to the sums.
        for x in range(0, pitch, LANES):
            signal = inverse_dct(load_signal(strips[_FILTERED], x, layout.down))
            add_signal(sums[0], top + x, layout.down, apply_window(signal, spread(1.0), layout.window))
            for row in range(size):
                position = lanes_at(top + x + layout.down[row])
                sums[1][position] = sums[1][position] + strips[_WEIGHTS][lanes_at(x)] * layout.window[row]


def _mirror_indices(indices: Array, size: int) -> Array:
    """Fold indices that lie beyond an axis of `size` pixels back into it, as mirrors at both edges would."""
    folded = indices % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)


@kernel
def _deal(picture: Array, rows: Array, columns: Array, dealt: Array) -> None:
    """Fill `dealt` with the pixels of a picture at all crossings of some rows and columns."""
    for y in range(len(rows)):
        source = picture[rows[y]]
        target = dealt[y]
        for x in range(len(columns)):
            target[x] = source[columns[x]]


@kernel
def _normalise_and_undeal(sums: Array, weights: Array, columns: Array, result: Array) -> None:
    """Divide dealt `sums` by their weights, in place, and copy the given columns of them into `result`."""
    for y in range(len(result)):
        source = sums[y]
        target = result[y]
        for x in range(0, len(source), LANES):
            position = lanes_at(x)
            source[position] = source[position] / maximum(weights[y][position], _LEAST_WEIGHT)
        for x in range(len(columns)):
            target[x] = source[columns[x]]


@cache
def blending_window(size: int) -> Array:
    """Return the weights along one axis of a patch, which fall towards its edges so that no seams show."""
    return np.kaiser(size, _KAISER_BETA).astype(np.float32)


def choose_spectra(spectra: Spectra, centre_rows: Array, centre_columns: Array) -> Array:
    """Return the index of the spectrum for every sixteen patches of each row, given the patches' centres.

    The sixteen patches in one set of lanes share the spectrum of their middle patch's cell.
    """
    middle_columns = centre_columns[LANES // 2 :: LANES]
    return spectra.choice[np.ix_(centre_rows // CELL, middle_columns // CELL)]


def wiener_filter(
    noisy: Array,
    pilot: Array,
    level: Array,
    spectra: Spectra,
    strides: tuple[int, int],
    runner: Runner,
    *,
    keep_means: bool = True,
    out: Array | None = None,
) -> Array:
    """Shrink each patch of the picture `noisy` by the signal-to-noise ratio that `pilot` suggests.

    `level` is a factor on the noise's deviation, sampled on the `lattice`. The `spectra` set the size of the
    patches, which start every `strides` rows and columns. With `keep_means`, a patch's mean is not shrunk.
    The result is written into `out`, if that is given. Beyond the edges lies the picture's mirror image.
    """
    height, width = noisy.shape
    size = spectra.tables.shape[-1]
    row_stride, stride = strides
    # The first patch starts this far before the picture, so that the edge is covered as often as the middle.
    overhang = size - stride
    patches_in_row = round_up(divide_up(width + overhang, stride), LANES)
    # A pile has extra room for the columns of the last patches.
    pile_length = patches_in_row + LANES
    pitch = stride * pile_length

    def dealt_place(padded_column: Array) -> Array:
        """Return where columns lie once dealt, given their distances from the start of the first patch."""
        return padded_column % stride * pile_length + padded_column // stride

    layout = _Layout(
        row_stride=row_stride,
        pitch=pitch,
        down=tuple(range(0, size * pitch, pitch)),
        across=tuple(dealt_place(np.arange(size)).tolist()),
        packed=tuple(range(0, size * LANES, LANES)),
        window=tuple(blending_window(size)),
        keep_means=keep_means,
    )
    dealing_order = np.arange(pitch).reshape(pile_length, stride).T.ravel()
    columns_to_deal = _mirror_indices(dealing_order - overhang, width).astype(np.uint32)
    columns_to_undeal = dealt_place(np.arange(width) + overhang).astype(np.uint32)
    centre_columns = np.clip(np.arange(patches_in_row) * stride - overhang + size // 2, 0, width - 1)
    tables = spectra.tables.reshape(-1, size * size).astype(np.float32, copy=False)
    result = np.empty((height, width), np.float32) if out is None else out

    def filter_band(top: int, _: Runner) -> None:
        """Fill the band of the result that starts at the row `top`."""
        target = result[top : top + _BAND_HEIGHT]
        patch_tops = np.arange(top - overhang, top + len(target), row_stride)
        rows = _mirror_indices(np.arange(patch_tops[0], patch_tops[-1] + size), height)
        pictures = aligned_array(2, len(rows), pitch)
        _deal(noisy, rows, columns_to_deal, pictures[_DATA])
        _deal(pilot, rows, columns_to_deal, pictures[_PILOT])

        centre_rows = np.clip(patch_tops + size // 2, 0, height - 1)
        variances = np.square(read_lattice(level, centre_rows, centre_columns), dtype=np.float32, order="C")
        choice = choose_spectra(spectra, centre_rows, centre_columns)
        sums = aligned_array(2, len(rows), pitch, allocate=np.zeros)
        strips = aligned_array(4, size * pitch, allocate=np.zeros)
        coefficients = aligned_array(2, size * size * LANES, allocate=np.zeros)
        _filter_band(layout, pictures, variances, tables, choice, strips, coefficients, sums)
        _normalise_and_undeal(sums[0, overhang:], sums[1, overhang:], columns_to_undeal, target)

    # The jobs write into the result themselves, so the stream only has to be run to its end.
    for _ in runner.stream(filter_band, list(range(0, height, _BAND_HEIGHT))):
        pass
    return result


def wiener_filter_3d(
    noisy: Array, pilot: Array, level: Array, spectra: Spectra, through: Array, runner: Runner
) -> Array:
    """Filter a volume as `wiener_filter` does a picture, with patches that reach through several planes.

    `through` is the noise's spectrum along the first axis, and its length sets the depth of the patches.
    Each slab of that many planes is transformed along the first axis, which leaves a picture to filter for
    each cosine.
    """
    depth = len(through)
    cosines = dct_matrix(depth).astype(np.float32)
    window = blending_window(depth)
    stride = depth // _SLABS_PER_PLANE

    def filter_slab(first_plane: int, slab_runner: Runner) -> Array:
        """Return the filtered slab that starts at a plane, multiplied by the blending window."""
        planes = _mirror_indices(np.arange(first_plane, first_plane + depth), len(noisy))
        data = np.einsum("kz,zyx->kyx", cosines, noisy[planes])
        slab_pilot = np.einsum("kz,zyx->kyx", cosines, pilot[planes])
        slab_level = level[planes].mean(axis=0)
        for k, variance in enumerate(through):
            scaled_spectra = Spectra(spectra.tables * variance, spectra.choice)
            # Only the picture of the first cosine holds the means of the patches.
            data[k] = wiener_filter(
                data[k],
                slab_pilot[k],
                slab_level,
                scaled_spectra,
                _VOLUME_STRIDES,
                slab_runner.quiet(0),
                keep_means=k == 0,
            )
        return np.einsum("kz,kyx->zyx", cosines * window, data)

    first_planes = list(range(stride - depth, len(noisy), stride))
    # The sums have a slab's depth of padding at both ends, for the slabs that overhang the volume.
    padded_depth = len(noisy) + 2 * depth
    sums = np.zeros((padded_depth, *noisy.shape[1:]), np.float32)
    weights = np.zeros(padded_depth, np.float32)
    for first_plane, slab in zip(first_planes, runner.stream(filter_slab, first_planes), strict=True):
        padded_planes = slice(first_plane + depth, first_plane + 2 * depth)
        sums[padded_planes] += slab
        weights[padded_planes] += window
    return sums[depth:-depth] / weights[depth:-depth, None, None]
