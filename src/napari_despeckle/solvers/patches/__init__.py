"""Filters that transform, match or average patches, which are small squares of a picture.

- `shrinkage` is a Wiener filter in the cosine transform of sliding patches. `dct` has the transforms.
- `grouping` filters stacks of similar patches together, and `matching` finds those patches.
- `patch_means` and `block_means` are two kinds of non-local means.
- `blending` and `cells` hold the cheap steps that lie between these filters.

Several filters take a pilot, which is an earlier and rougher estimate of the noise-free picture.
"""
