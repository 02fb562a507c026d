"""The equation −div(weight·∇u/|∇u|) + h′(u) = g, and the rules that bring one pixel nearer to solving it.

With g = 0, the equation says that u minimises total variation plus the fidelity h. Multigrid needs other
right sides g on its coarser grids. |∇u| is rounded off near zero, so that it can be divided by.

The equation is nonlinear, because the conductance weight/|∇u| depends on u. The method of lagged diffusivity
computes the conductance from an earlier u, which leaves a linear equation. The smoothers, as multigrid calls
such rules, differ in how often they renew the conductance.
"""

from typing import Any, NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field, Stencil
from ..engine.lanes import Lanes, Position, maximum, minimum, spread, sqrt
from .spaces import FLOOR

#: One step may multiply or divide a pixel by at most this factor.
LARGEST_STEP_FACTOR = 4
#: The number of times that a local smoother renews a pixel's conductances in one visit.
_LOCAL_STEPS = 2


@compiled
class Equation(NamedTuple):
    """The terms of the equation on one grid."""

    stencil: Stencil
    fidelity: Any
    weight: Field
    #: The slope below which |∇u| is rounded off.
    epsilon: np.float32
    #: The right side g.
    right_side: Field
    #: The lagged conductance weight/|∇u|, as it was when it was last stored.
    conductance: Field

    def current_conductance(self, u: Field, pixel: Position) -> Lanes:
        """Return weight/|∇u| for the links from a pixel to its next neighbours."""
        squared_gradient = self.stencil.squared_gradient(u, pixel)
        return self.weight[pixel] / sqrt(squared_gradient + self.epsilon * self.epsilon)

    def lagged_flow(self, u: Field, pixel: Position) -> tuple[Lanes, Lanes]:
        """Return the flow div(conductance·∇u) into a pixel, with the stored conductances, and its stiffness.

        The stiffness is how much the flow falls when the pixel rises by one.
        """
        flow = spread(0.0)
        stiffness = spread(0.0)
        centre = u[pixel]
        for axis in range(len(self.stencil.strides)):
            stride = self.stencil.strides[axis]
            scale = self.stencil.scales[axis]
            ahead = self.conductance[pixel] * self.stencil.link(pixel, axis) * scale
            behind = self.conductance[pixel - stride] * self.stencil.link(pixel - stride, axis) * scale
            flow += ahead * (u[pixel + stride] - centre) + behind * (u[pixel - stride] - centre)
            stiffness += ahead + behind
        return flow, stiffness

    def local_flow(self, u: Field, pixel: Position, centre: Lanes) -> tuple[Lanes, Lanes]:
        """Return what `lagged_flow` does, but with fresh conductances and as if the pixel held `centre`."""
        stencil = self.stencil
        epsilon_squared = self.epsilon * self.epsilon
        flow = spread(0.0)
        stiffness = spread(0.0)
        # All links to the next neighbours share this pixel's conductance, which is known only after the loop.
        squared_gradient = spread(epsilon_squared)
        slopes_ahead = spread(0.0)
        links_ahead = spread(0.0)
        for axis in range(len(stencil.strides)):
            stride = stencil.strides[axis]
            scale = stencil.scales[axis]
            slope = (u[pixel + stride] - centre) * stencil.link(pixel, axis)
            squared_gradient += slope * slope
            slopes_ahead += slope * scale
            links_ahead += stencil.link(pixel, axis) * scale

            # The link to the previous neighbour has that neighbour's conductance.
            previous = pixel - stride
            slope_behind = (centre - u[previous]) * stencil.link(previous, axis)
            squared_gradient_behind = slope_behind * slope_behind + epsilon_squared
            for other_axis in range(len(stencil.strides)):
                if other_axis != axis:
                    sideways_slope = stencil.forward(u, previous, other_axis)
                    squared_gradient_behind += sideways_slope * sideways_slope
            conductance_behind = self.weight[previous] / sqrt(squared_gradient_behind) * scale
            flow -= conductance_behind * slope_behind
            stiffness += conductance_behind * stencil.link(previous, axis)
        conductance_ahead = self.weight[pixel] / sqrt(squared_gradient)
        return flow + conductance_ahead * slopes_ahead, stiffness + conductance_ahead * links_ahead

    def limited_step(self, u: Lanes, change: Lanes) -> Lanes:
        """Return u + change, clipped so that it stays positive and near u."""
        capped = minimum(u + change, u * LARGEST_STEP_FACTOR)
        return maximum(capped, maximum(u * (1 / LARGEST_STEP_FACTOR), FLOOR))


@compiled
class GlobalSmoother(NamedTuple):
    """Successive over-relaxation with the conductances frozen for the whole picture."""

    #: The factor on each Newton step. Above one, it is over-relaxation.
    relaxation: np.float32

    def relax(self, equation: Equation, u: Field, pixel: Position) -> Lanes:
        """Return a pixel's next value, from one Newton step with its neighbours held fixed."""
        flow, stiffness = equation.lagged_flow(u, pixel)
        slope, curvature = equation.fidelity.derivatives(u[pixel], pixel)
        residual = equation.right_side[pixel] + flow - slope
        return equation.limited_step(u[pixel], self.relaxation * residual / (stiffness + curvature))


@compiled
class LocalSmoother(NamedTuple):
    """Relaxation in which each pixel renews its own conductances as it moves."""

    #: The factor on a pixel's whole move. Above one, it is over-relaxation.
    relaxation: np.float32
    #: Whether the fidelity is renewed too. Otherwise it keeps its linear form from the start of the visit.
    renews_fidelity: bool

    def relax(self, equation: Equation, u: Field, pixel: Position) -> Lanes:
        """Return a pixel's next value, from a few Newton steps with its neighbours held fixed."""
        start = u[pixel]
        centre = start
        first_slope, first_curvature = equation.fidelity.derivatives(start, pixel)
        for _ in range(_LOCAL_STEPS):
            flow, stiffness = equation.local_flow(u, pixel, centre)
            slope = first_slope + first_curvature * (centre - start)
            curvature = first_curvature
            if self.renews_fidelity:
                slope, curvature = equation.fidelity.derivatives(centre, pixel)
            residual = equation.right_side[pixel] + flow - slope
            centre = equation.limited_step(centre, residual / (stiffness + curvature))
        return equation.limited_step(start, self.relaxation * (centre - start))
