"""This package reads and writes the formats of 3D Slicer and ITK, which place a volume in the patient."""
