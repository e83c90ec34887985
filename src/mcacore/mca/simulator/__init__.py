"""A whole Digital MCA system, slot by slot: repeaters, mobile stations and the air between."""

from mcacore.mca.simulator.engine import Simulation
from mcacore.mca.simulator.recorder import Recorder
from mcacore.mca.simulator.scenario import Scenario

__all__ = ["Recorder", "Scenario", "Simulation"]
