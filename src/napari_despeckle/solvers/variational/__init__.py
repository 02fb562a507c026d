"""Energies, and the solvers that minimise them.

A variational method finds the picture u that minimises fidelity(u) + regulariser(u). The fidelity, or data
term, grows as u departs from the data. The regulariser, or prior, grows as u gets rougher.

- `fidelities`, `regularisers` and `spaces` hold the pieces of an energy, which combine freely.
- `primal_dual` is the main solver. `splitting` builds on it, and `pilot` is a stripped-down copy.
- `dual`, `flow`, `fixed_point` and `multigrid` are the solvers that particular papers prescribe.
- `residuals` measures what a solver has removed so far.

The code uses the letters of the papers. f is the data, and u is the result. h(u) is the fidelity at one
pixel, with the slope h′ and the curvature h″. p is the dual variable, a vector at each pixel, whose
divergence is the force with which the regulariser pulls on u. `engine/sweep.py` explains the words scheme,
stage and task, and `engine/grid.py` explains fields and stencils.
"""
