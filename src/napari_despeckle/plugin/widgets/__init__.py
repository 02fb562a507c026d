"""This package holds the widgets that the panels are built from."""
