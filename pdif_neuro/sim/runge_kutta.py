"""The classical Runge-Kutta step for nodes with three variables."""

from collections.abc import Callable
from typing import Any

from pdif_neuro.base.jit import kernel
from pdif_neuro.sim.lanes import Lanes


# Inlined by numba itself: a kernel that passes a function at run time cannot be cached.
@kernel(inline="always")
def runge_kutta(
    slopes: Callable[..., Any], x: Lanes, y: Lanes, z: Lanes, push: Lanes, dt: float
) -> tuple[Lanes, Lanes, Lanes]:
    """Take one fourth-order step of ``slopes(x, y, z)``, with ``push`` added to the slope of x."""
    half, sixth = dt / 2, dt / 6
    x1, y1, z1 = slopes(x, y, z)
    x2, y2, z2 = slopes(x + half * (x1 + push), y + half * y1, z + half * z1)
    x3, y3, z3 = slopes(x + half * (x2 + push), y + half * y2, z + half * z2)
    x4, y4, z4 = slopes(x + dt * (x3 + push), y + dt * y3, z + dt * z3)
    return (
        x + (dt * push + sixth * (x1 + 2.0 * (x2 + x3) + x4)),
        y + sixth * (y1 + 2.0 * (y2 + y3) + y4),
        z + sixth * (z1 + 2.0 * (z2 + z3) + z4),
    )
