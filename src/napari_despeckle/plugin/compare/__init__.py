"""This package holds the Compare panel, which shows methods side by side with their metrics."""
