"""These conventions of a NIfTI header matter both for reading and for writing.

A header has two matrices from voxels to the world, the sform and the qform, which need not agree.
"""

from typing import Any, NamedTuple

import numpy as np

from ...._arrays import Array

#: The code of a header extension that is a comment. A result's label is one.
COMMENT_EXTENSION = 6
#: The signs that convert between NIfTI's world, which points to the right and the front, and ITK's.
FLIP_WORLD = np.array([-1.0, -1.0, 1.0])
#: The code of a form that gives the scanner's own coordinates.
_SCANNER_CODE = 1


class Form(NamedTuple):
    """This is the sform or the qform of a header."""

    #: The 4 × 4 matrix from a voxel's indices to the world, or None if the header does not set the form.
    matrix: Any
    #: The number that says which world is meant. It is 0 if the header does not set the form.
    code: int


class Forms(NamedTuple):
    """These are both forms of one header."""

    sform: Form
    qform: Form

    def differ(self) -> bool:
        """Say whether both forms are set, and place the voxels differently.

        A qform rounds its angles, and its Z cannot lean as a tilted stack's does. Neither counts.
        """
        if not (self.sform.code and self.qform.code):
            return False
        sform = self.sform.matrix
        qform = self.qform.matrix
        same_origin = np.allclose(sform[:, 3], qform[:, 3], atol=1e-2)
        same_plane = np.allclose(sform[:, :2], qform[:, :2], atol=1e-2 * np.abs(qform[:3, :2]).max())
        same_slice_distance = np.isclose(np.linalg.norm(sform[:, 2]), np.linalg.norm(qform[:, 2]), rtol=1e-2)
        return not (same_origin and same_plane and same_slice_distance)

    def prefers_sform(self) -> bool:
        """Say whether ITK would follow the sform, and not the qform.

        An sform that is not the scanner's own maps to an atlas, and may stretch the voxels.
        """
        if not self.differ():
            return bool(self.sform.code)
        step_vectors = self.sform.matrix[:3, :3]
        directions = step_vectors / np.maximum(np.linalg.norm(step_vectors, axis=0), 1e-30)
        has_right_angles = np.allclose(directions.T @ directions, np.eye(3), atol=1e-4)
        return self.sform.code == _SCANNER_CODE and has_right_angles

    def preferred_matrix(self) -> Array | None:
        """Return the matrix that ITK would follow, or None if neither form is set."""
        return self.sform.matrix if self.prefers_sform() else self.qform.matrix


def stored_layout(has_rgb_type: bool) -> str:
    """Return a file's axes from the slowest. Channels are fastest only as the fields of an RGB type."""
    return "TZYXC" if has_rgb_type else "CTZYX"
