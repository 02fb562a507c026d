"""The measurement of the noise in a picture that has no clean version. It starts in `residual`."""
