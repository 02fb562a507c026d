"""Sections are groups of fields that several panels share. Each receives only the things that it needs."""
