"""The kernels of a recording's model, against plain numpy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from napari_despeckle.solvers.recordings.overlap import SIDE, STEP, add_up_patches
from napari_despeckle.solvers.recordings.vectors import leading_eigenvectors, orthonormalise


@given(st.sampled_from([9, 25, 64]), st.integers(0, 6), st.integers(0, 1000))
def test_leading_eigenvectors_span_what_lapack_finds(size, count, seed):
    random = np.random.default_rng(seed)
    samples = random.standard_normal((150, size))
    directions = np.linalg.qr(random.standard_normal((size, size))).Q[:count]
    # The strongest component has ten thousand times the variance of the weakest.
    samples += random.standard_normal((150, count)) * np.geomspace(2, 200, count) @ directions
    matrix = samples.T @ samples
    floor = (150**0.5 + size**0.5 + 2) ** 2
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    expected = eigenvectors[:, eigenvalues > floor]

    found = leading_eigenvectors(matrix[None], np.array([floor]), 8)[0]
    assert found.any(axis=1).tolist() == [rank < expected.shape[1] for rank in range(8)]
    np.testing.assert_allclose(found.T @ found, expected @ expected.T, atol=0.01)


def test_a_blank_matrix_has_no_eigenvectors_and_a_full_one_no_more_than_asked():
    matrices = np.array([np.zeros((5, 5)), np.diag([5.0, 40, 3, 20, 10])])
    blank, full = leading_eigenvectors(matrices, np.ones(2), 3)
    assert not blank.any()
    np.testing.assert_allclose(full, np.eye(5)[[1, 3, 4]], atol=1e-6)


@given(st.integers(4, 70))
def test_rows_become_orthonormal_and_keep_their_span(length):
    rows = np.random.default_rng(length).standard_normal((3, 5, length))
    rows[:, 2] = 0
    rows[:, 4] = rows[:, 0]
    result = orthonormalise(rows)
    for before, after in zip(rows, result, strict=True):
        np.testing.assert_allclose(after @ after.T, np.diag([1, 1, 0, 1, 0]), atol=1e-4)
        np.testing.assert_allclose(before @ after.T @ after, before, atol=1e-4)


def test_patches_that_agree_add_up_to_their_picture():
    picture = np.random.default_rng(0).standard_normal((4 * STEP, 5 * STEP))
    patches = np.lib.stride_tricks.sliding_window_view(picture, (SIDE, SIDE))[::STEP, ::STEP]
    # Each of the twelve patches holds its shape twice.
    shapes = patches.reshape(12, -1).repeat(2, axis=0)
    amounts = np.array([[0.25, 0.75] * 12, [-3, 1] * 12])
    planes = add_up_patches(shapes, np.arange(0, 25, 2), amounts, (3, 4))
    inner = picture[STEP:-STEP, STEP:-STEP]
    np.testing.assert_allclose(planes, [inner, -2 * inner], atol=1e-5)
