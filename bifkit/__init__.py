"""Bifurcation and continuation analysis with nothing to tune.

>>> import bifkit as bk
>>> cusp = bk.parse("par r=0\\nx' = r + x - x^3")
>>> diagram = bk.diagram(cusp, {"r": (-1, 1)})
>>> ax = bk.plot(diagram)

The names exported here are the public API. Each is imported at its first use, so that `import bifkit` is instant.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from bifkit.errors import BifkitError, BifkitWarning, FileError, ModelError, SettingError

# Not lazy: a later first import of the package `bifkit.plot` would replace the function of the same name.
from bifkit.plot import plot

if TYPE_CHECKING:
    from bifkit.analysis import measures as measures
    from bifkit.analysis.derivation.derive import derive as derive
    from bifkit.analysis.diagrams.diagram import diagram as diagram
    from bifkit.analysis.diagrams.equilibria import equilibria as equilibria
    from bifkit.analysis.regimes.regime_map import classify as classify, regimes as regimes
    from bifkit.analysis.scans.basins import basins as basins, threshold as threshold, windows as windows
    from bifkit.analysis.scans.orbit_diagram import orbit_diagram as orbit_diagram
    from bifkit.analysis.scans.sweep import sweep as sweep
    from bifkit.analysis.simulation.simulate import (
        Intervention as Intervention,
        Threshold as Threshold,
        simulate as simulate,
    )
    from bifkit.analysis.simulation.to_pydstool import to_pydstool as to_pydstool
    from bifkit.analysis.verification.verify import verify as verify
    from bifkit.formats.auto import to_auto as to_auto
    from bifkit.formats.ode.writer import to_ode as to_ode
    from bifkit.formats.python import from_expressions as from_expressions, from_function as from_function
    from bifkit.formats.registry import load as load, parse as parse
    from bifkit.formats.to_sympy import to_sympy as to_sympy
    from bifkit.model.network import network as network
    from bifkit.model.system import System as System
    from bifkit.papers.claims import Claim as Claim, Paper as Paper
    from bifkit.papers.reproduce import reproduce as reproduce
    from bifkit.plot.portrait import phase_portrait as phase_portrait
    from bifkit.pydstool.convert import from_pydstool as from_pydstool
    from bifkit.results.branch import Branch as Branch, Point as Point
    from bifkit.results.diagram import Diagram as Diagram
    from bifkit.results.equilibria import Equilibria as Equilibria
    from bifkit.results.orbit import Orbit as Orbit
    from bifkit.results.regimes import Regime as Regime, RegimeMap as RegimeMap
    from bifkit.results.saving import reopen as reopen, save as save

_EXPORTS = {
    "analysis": ["measures"],
    "analysis.scans.basins": ["basins", "threshold", "windows"],
    "analysis.derivation.derive": ["derive"],
    "analysis.diagrams.diagram": ["diagram"],
    "analysis.diagrams.equilibria": ["equilibria"],
    "analysis.scans.orbit_diagram": ["orbit_diagram"],
    "papers.claims": ["Claim", "Paper"],
    "analysis.regimes.regime_map": ["classify", "regimes"],
    "papers.reproduce": ["reproduce"],
    "analysis.simulation.simulate": ["Intervention", "Threshold", "simulate"],
    "analysis.scans.sweep": ["sweep"],
    "analysis.verification.verify": ["verify"],
    "formats.auto": ["to_auto"],
    "formats.ode.writer": ["to_ode"],
    "formats.python": ["from_expressions", "from_function"],
    "formats.registry": ["load", "parse"],
    "formats.to_sympy": ["to_sympy"],
    "model.network": ["network"],
    "model.system": ["System"],
    "plot.portrait": ["phase_portrait"],
    "pydstool.convert": ["from_pydstool"],
    "analysis.simulation.to_pydstool": ["to_pydstool"],
    "results.branch": ["Branch", "Point"],
    "results.diagram": ["Diagram"],
    "results.equilibria": ["Equilibria"],
    "results.orbit": ["Orbit"],
    "results.regimes": ["Regime", "RegimeMap"],
    "results.saving": ["reopen", "save"],
}
_HOMES = {name: f"bifkit.{module}" for module, names in _EXPORTS.items() for name in names}

__all__ = ["BifkitError", "BifkitWarning", "FileError", "ModelError", "SettingError", "plot"]
__all__ += _HOMES

if not TYPE_CHECKING:  # Type checkers would take any misspelt name for a lazy one.

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("bifkit")
        if name not in _HOMES:
            raise AttributeError(f"module 'bifkit' has no attribute '{name}'")
        globals()[name] = getattr(__import__(_HOMES[name], fromlist=[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
