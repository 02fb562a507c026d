import numpy as np

import napari_despeckle as nd
from napari_despeckle.pipeline.execution import result_in
from napari_despeckle.solvers.engine.runner import ALONE

from helpers import plan_for, speckled


def test_a_frame_in_time_is_the_same_alone_as_in_the_whole_run():
    loop = np.stack([speckled(size=64, seed=seed)[0] for seed in range(4)])
    plan = plan_for(loop, nd.Recipe("lee", stack="time"))
    alone = result_in(plan, nd.Scan(loop), np.s_[2:3, 0:64, 0:64], ALONE)
    np.testing.assert_allclose(alone[0], nd.restore(loop, "lee", stack="time").denoised[2], rtol=1e-5)
