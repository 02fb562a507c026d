"""Cuts an array into pieces in space and time, and finds the memory and the dask graph that they need."""
