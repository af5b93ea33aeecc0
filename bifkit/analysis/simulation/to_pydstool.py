"""From a System to a PyDSTool Generator that runs on bifkit's integrator."""

import math
import warnings
from typing import Any

from bifkit.errors import BifkitWarning, ModelError
from bifkit.model.system import System
from bifkit.pydstool.writing import SpecPrinter, safe_names

_DURATION = 20  # where the system names none, as in XPPAUT
_SAMPLES = 1000  # of a flow's trajectory
_TOLERANCE = 1e-13  # of one step; over many collapses the errors add up to 1e5 times this
_MOST_STEPS = 100_000  # between two samples, so that a run that hardly advances comes to an end
_RESETS = (
    "a Generator's definition cannot hold resets: its compute applies them, but they are no events of PyDSTool's, "
    "and Rhs and PyCont know nothing of them"
)


def to_pydstool(system: System) -> Any:
    """The system as a PyDSTool Generator, ready to `compute`: a Vode_ODEsystem, or for a map a MapSystem.

    A name that PyDSTool reserves gets an underscore (gamma becomes gamma_), and Greek letters are spelled out.
    The run ends at a terminal event where `simulate` ends, and `compute` warns if the trajectory cannot be trusted.
    """
    from bifkit.analysis.simulation.generators import MapSystem, Vode_ODEsystem
    from bifkit.pydstool.compat import PyDSTool

    if not isinstance(system, System):
        raise ModelError(f"to_pydstool takes a System, not {type(system).__name__}; make one with load or parse")
    if system.resets:
        warnings.warn(_RESETS, BifkitWarning, stacklevel=2)
    names = safe_names([*system.states, *system.parameters, *system.auxiliary])
    printer = SpecPrinter(names)
    formulas = dict(zip(system.states, system.equations, strict=True)) | dict(system.auxiliary)
    definition = PyDSTool.args(
        name=safe_names([system.name])[system.name],
        varspecs={names[name]: printer.text(formula) for name, formula in formulas.items()},
        ics={names[name]: value for name, value in system.initial.items()},
    )
    if system.parameters:
        definition.pars = {names[name]: value for name, value in system.parameters.items()}
    if system.auxiliary:
        definition.auxvars = [names[name] for name in system.auxiliary]
    duration = system.duration or _DURATION
    if system.discrete:
        definition.ttype, definition.tdata = int, [0, math.ceil(duration)]
        return MapSystem(definition, system, names)
    definition.algparams = {"init_step": duration / _SAMPLES, "rtol": _TOLERANCE, "max_pts": _MOST_STEPS}
    definition.tdata = [0, duration]
    return Vode_ODEsystem(definition, system, names)
