"""This package makes the weights of Auto. It holds a simulator, the networks in torch, and their training.

The simulator needs no torch. `simulator` and `volumes` put a random scene before a random instrument:

- A *scene* is a function that draws a square, noise-free picture of *tones*, from about 0 (dark) to 1
  (bright). The scenes are in `scenes`, `anatomy` and `specimens`, and are built with `drawing`.
- An *instrument* is a function that turns tones into a noisy source and its truth. The instruments are in
  `scanners`, `raw_speckle` and `detectors`, and are built with `echoes` and `pictures`.

Throughout, `chance` is the random generator, and `size` is a picture's height and width. Lengths are in
pixels and angles in radians. The range of each random quantity stands where that quantity is drawn. One seed
gives one example, so adding, removing or reordering a draw changes all the training data.

The command is `train`. It calls `classifier`, or `denoiser` with its `batches`. Both use the training loop in
`descent`, and `export` converts the weights for the package.
"""
