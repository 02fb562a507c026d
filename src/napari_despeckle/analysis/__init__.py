"""Finds out what the data are: the scan area, the instrument and the noise."""
