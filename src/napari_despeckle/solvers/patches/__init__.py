"""Filters that transform, match or average patches."""
