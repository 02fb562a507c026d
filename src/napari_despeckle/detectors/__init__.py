"""The faults of cameras and scanning microscopes, with a file for each: how it is found and how it is mended.

A fault is told from the specimen by what a lens cannot do, and by what a specimen does not do over time.
`search` looks for all of them in a few planes, and `repair` holds what mends any plane of the same detector.
"""
