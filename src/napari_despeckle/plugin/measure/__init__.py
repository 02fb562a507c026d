"""This package holds the Measure panel, which measures named regions through every frame."""
