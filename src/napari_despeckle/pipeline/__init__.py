"""Takes a scan through three steps, in order: `analyse`, `make_plan` and `execute`.

`api.py` calls them for the public functions, and is the place to start reading.
"""
