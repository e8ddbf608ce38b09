"""Lifelike sessions whose planted theta stands in for the step `cycles`."""

from nwb_theta.analyses.theta.step import theta_cycles, theta_phase
from nwb_theta.parameters import Section
from nwb_theta.simulate import Simulation
from nwb_theta.step import Context


def planted_context(
    simulation: Simulation, *sections: Section, bound_error_s: float = 0.0, seed: int = 0
) -> Context:
    """A run in which `theta_cycles` and `theta_phase` are the planted ones: nothing is sifted."""
    planted = simulation.planted_cycles(bound_error_s, seed)
    context = Context(simulation.recording, {each.section: each for each in sections}, seed)
    context.products.fetch(theta_cycles, lambda: planted.cycles)
    context.products.fetch(theta_phase, lambda: planted.phase)
    return context
