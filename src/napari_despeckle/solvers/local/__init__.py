"""Filters that see only a window around each pixel."""
