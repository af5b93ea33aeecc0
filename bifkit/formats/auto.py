"""Export to AUTO-07p: an equations file in Fortran with exact derivatives, and a constants file."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import symengine as se

from bifkit.arrays import Array
from bifkit.errors import BifkitWarning, FileError, ModelError
from bifkit.formats.fortran import FortranPrinter, literal
from bifkit.model.language.expressions import TIME, derivative, symbols
from bifkit.model.language.operations import indicator
from bifkit.model.machine_code.field import Compiled
from bifkit.model.ranges import checked_ranges
from bifkit.model.rewriting.removable import without_removable_singularities
from bifkit.model.rewriting.switches import switched
from bifkit.model.system import System
from bifkit.results.files import replacing

_RESERVED = range(10, 15)  # AUTO keeps the period, a torus's angle and time in these entries of PAR
_LONGEST_NAME = 12

_EQUATIONS = """\
! {name}: equations for AUTO-07p, written by bifkit

SUBROUTINE FUNC(NDIM, U, ICP, PAR, IJAC, F, DFDU, DFDP)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM, ICP(*), IJAC
  DOUBLE PRECISION, INTENT(IN) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(OUT) :: F(NDIM)
  DOUBLE PRECISION, INTENT(INOUT) :: DFDU(NDIM,NDIM), DFDP(NDIM,*)
  DOUBLE PRECISION :: S({sides}), W({parts})  ! the side of each switching surface, and parts of long formulas

{body}
END SUBROUTINE FUNC

SUBROUTINE STPNT(NDIM, U, PAR, T)
  IMPLICIT NONE
  INTEGER, INTENT(IN) :: NDIM
  DOUBLE PRECISION, INTENT(INOUT) :: U(NDIM), PAR(*)
  DOUBLE PRECISION, INTENT(IN) :: T

{start}
END SUBROUTINE STPNT
""" + "".join(f"\nSUBROUTINE {unused}\nEND SUBROUTINE {unused}\n" for unused in ("BCND", "ICND", "FOPT", "PVLS"))

_CONSTANTS = """\
unames = {states}
parnames = {parameters}
NDIM = {dimension}, NPAR = {slots}, IPS = {problem}, IRS = 0, ILP = 1, JAC = 1
ICP = {free}
NTST = 50, NCOL = 4, IAD = 3, ISP = 2, ISW = 1, IPLT = 0, NBC = 0, NINT = 0
NMX = 2000, NPR = 2000, MXBF = 10, IID = 2, ITMX = 8, ITNW = 7, NWTN = 3
EPSL = 1e-08, EPSU = 1e-08, EPSS = 1e-06
DS = {first:.3g}, DSMIN = {smallest:.3g}, DSMAX = {largest:.3g}, IADS = 1
UZSTOP = {bounds}
"""


def to_auto(
    system: System, vary: Mapping[str, tuple[float, float]], directory: str | os.PathLike[str]
) -> tuple[Path, Path]:
    """Write NAME.f90 and c.NAME into the directory, and return their paths.

    The parameters in `vary` come first in PAR. The constants follow equilibria (a map's fixed points) in the first of
    them until its range ends, from the equilibrium that Newton's method reaches from the initial state.
    """
    ranges = checked_ranges(system, vary)
    if system.resets:
        raise ModelError("the export to AUTO cannot hold resets, since AUTO has no jumps; to_ode keeps them")
    if not system.autonomous or system.forcing_period is not None:
        raise ModelError(
            "the export to AUTO cannot hold forcing or anything else that depends on the time t; "
            "write a periodic forcing as an oscillator with two more states"
        )
    system = system.with_parameters({name: np.clip(system.parameters[name], *ends) for name, ends in ranges.items()})
    system = _at_equilibrium(system)
    free = (slot for slot in range(1, len(system.parameters) + len(_RESERVED) + 1) if slot not in _RESERVED)
    slots = dict(zip({**ranges, **system.parameters}, free, strict=False))
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", system.name)[:60].strip("-") or "model"
    files = {
        Path(directory, f"{name}.f90"): _equations(system, slots, name),
        Path(directory, f"c.{name}"): _constants(system, slots, ranges),
    }
    try:
        os.makedirs(directory, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot write to '{directory}': {error.strerror}") from error
    for path, text in files.items():
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="ascii")
    equations, constants = files
    return equations, constants


def _at_equilibrium(system: System) -> System:
    """AUTO takes its first point on trust."""
    from scipy.optimize import root

    states = symbols(system.states)
    residuals = [f - x if system.discrete else f for f, x in zip(system.equations, states, strict=True)]
    compiled = Compiled([*states, *symbols(system.parameters), TIME], residuals)

    def residual(state: Array) -> Array:
        return compiled([*state, *system.parameters.values(), 0.0])

    solution = root(residual, list(system.initial.values()), tol=1e-10)
    if solution.success and np.isfinite(solution.fun).all():
        return system.with_initial(dict(zip(system.states, solution.x, strict=True)))
    message = "no equilibrium was found near the initial state, so AUTO may not start; give one with with_initial"
    warnings.warn(message, BifkitWarning, stacklevel=3)
    return system


def _equations(system: System, slots: Mapping[str, int], name: str) -> str:
    smooth = switched(system.equations, system.states)
    equations = [without_removable_singularities(equation) for equation in smooth.equations]
    states = {se.Symbol(state): index for index, state in enumerate(system.states, start=1)}
    parameters = {se.Symbol(parameter): slot for parameter, slot in slots.items()}
    sides = {side: index for index, side in enumerate(smooth.sides, start=1)}
    arrays = {"U": states, "PAR": parameters, "S": sides}
    names = {symbol: f"{array}({index})" for array, entries in arrays.items() for symbol, index in entries.items()}
    printer = FortranPrinter(names)
    for side, surface in zip(smooth.sides, smooth.surfaces, strict=True):
        printer.assign(names[side], printer.text(indicator(surface >= 0)))
    for row, equation in enumerate(equations, start=1):
        printer.assign(f"F({row})", printer.text(equation))
    for order, (array, columns) in enumerate([("DFDU", states), ("DFDP", parameters)]):
        printer.lines += ["", f"  IF (IJAC == {order}) RETURN"]
        printer.assign(f"{array}(:,1:{max(columns.values())})", "0D0")
        for row, equation in enumerate(equations, start=1):
            for symbol in sorted(equation.free_symbols & columns.keys(), key=columns.__getitem__):
                printer.assign(f"{array}({row},{columns[symbol]})", printer.text(derivative(equation, symbol)))
    values = {**system.initial, **system.parameters}
    start = [
        f"  {names[se.Symbol(key)]} = {literal(values[key])}  ! {ascii(key)[1:-1]}" for key in (*system.states, *slots)
    ]
    body = "\n".join(printer.lines)
    return _EQUATIONS.format(name=name, sides=len(sides), parts=printer.parts, body=body, start="\n".join(start))


def _constants(system: System, slots: Mapping[str, int], ranges: Mapping[str, tuple[float, float]]) -> str:
    first, (low, high) = next(iter(ranges.items()))
    # Arclength mixes the parameter with the state, so the longest step must suit both.
    largest = max(high - low, float(np.linalg.norm(list(system.initial.values())))) / 100
    upward = high - system.parameters[first] >= system.parameters[first] - low
    return _CONSTANTS.format(
        states=_titles(enumerate(system.states, start=1)),
        parameters=_titles((slot, name) for name, slot in slots.items()),
        dimension=len(system.states),
        slots=max(_RESERVED[-1], *slots.values()),
        problem=-1 if system.discrete else 1,
        free=[slots[name] for name in ranges],
        first=(high - low) / (1000 if upward else -1000),
        smallest=(high - low) * 1e-9,
        largest=largest,
        bounds={slots[name]: list(ends) for name, ends in ranges.items()},
    )


def _titles(names: Iterable[tuple[int, str]]) -> dict[int, str]:
    """The names that AUTO can put at the head of a column; it numbers the others."""
    return {index: name for index, name in names if re.fullmatch(rf"[A-Za-z]\w{{,{_LONGEST_NAME}}}", name, re.ASCII)}
