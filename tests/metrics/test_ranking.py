"""Each blind metric ranks the truth, a good result, an untouched picture and a smeared one."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle import metrics
from napari_despeckle.workflows.metric_table import COLUMNS

from helpers import speckled

NOISY, CLEAN = speckled(nd.Noise("gamma", 0.4, (3, 3)), 160)
TARGET = np.zeros((160, 160), bool)
TARGET[46:66, 54:74] = True
BACKGROUND = np.zeros((160, 160), bool)
BACKGROUND[10:90, 130:140] = True
#: Each metric by the title of its column, as a function of the result for which lower is better.
FAULTS = {
    "Residual excess": lambda result: abs(metrics.residual_excess(NOISY, result) - 1),
    "ENL": lambda result: -metrics.enl(result, BACKGROUND),
    "Speckle index": lambda result: metrics.speckle_index(result, BACKGROUND),
    "CNR": lambda result: -metrics.cnr(result, TARGET, BACKGROUND),
    "gCNR": lambda result: -metrics.gcnr(result, TARGET, BACKGROUND),
    "Edges kept": lambda result: abs(metrics.edge_preservation(NOISY, result) - 1),
    "Structure lost": lambda result: metrics.residual_structure(NOISY, result),
    "Ratio mean": lambda result: abs(metrics.ratio_statistics(NOISY, result)[0] - 1),
}


@pytest.mark.parametrize("title", FAULTS)
def test_a_table_shows_a_score_only_if_it_puts_both_good_pictures_before_both_bad_ones(title):
    good = [FAULTS[title](picture) for picture in (CLEAN, nd.restore(NOISY, "rof").denoised)]
    bad = [FAULTS[title](picture) for picture in (NOISY, ndimage.gaussian_filter(NOISY, 12))]
    ranks_rightly = max(good) < min(bad)
    is_shown_as_score = any(column.title == title and column.group for column in COLUMNS)
    assert ranks_rightly == is_shown_as_score
