"""This package reads the formats of microscopes and eye scanners. None of them is written."""
