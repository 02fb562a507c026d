"""This package holds the Despeckle panel, its sections, and the panels of the papers."""
