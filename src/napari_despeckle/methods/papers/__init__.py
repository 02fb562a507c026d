"""A module for each paper, named after its method, with the baselines that it compares."""

from . import mcsd, adaptive_tv, inverse_scale_space, weberized_tv, nonconvex_tgv  # noqa: F401, I001
