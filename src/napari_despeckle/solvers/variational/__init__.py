"""Energies, and the solvers that minimise them."""
