"""Copies of one patch, coupled along the edges of a graph, as an ordinary System."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import symengine as se

from bifkit.errors import ModelError, SettingError
from bifkit.model.coupling import Coupling
from bifkit.model.language import limits
from bifkit.model.language.expressions import Expr
from bifkit.model.language.operations import exact
from bifkit.model.resets import Reset
from bifkit.model.system import System

if TYPE_CHECKING:
    import networkx as nx

PatchValues = Sequence[float] | Mapping[Any, float]
Edges = list[list[tuple[int, Expr]]]  # for each patch, its neighbours and their weights


def network(
    patch: System,
    coupling: str,
    graph: nx.Graph,
    *,
    per_patch: Sequence[str] | Mapping[str, PatchValues] = (),
    offsets: Sequence[str] = (),
    initial: Mapping[str, PatchValues] | None = None,
    weight: str | None = "weight",
) -> System:
    """One patch for each node of a NetworkX graph. The state x becomes x1, x2, ... in the order of the nodes.

    `coupling` has lines `par k=1`, `u = ...` (a quantity), and `x' += ...`, `x' -= ...` or `x' = ...`, which change the
    patch's equation. In them `incoming(...)` and `outgoing(...)` sum over the edges into and out of the patch, each
    times its attribute `weight`, and `x_j` is the neighbour's x. An undirected edge leads both ways.

    Parameters are shared. One named in `per_patch` becomes a1, a2, ...; one named in `offsets` stays shared, and patch
    1 uses a + a1_offset. `per_patch` and `initial` take a value for each patch, in a list or by node.
    Each patch has its own resets and angles.
    """
    import networkx as nx

    kinds = (patch, System, "a System"), (coupling, str, "text"), (graph, nx.Graph, "a NetworkX graph")
    for role, (given, kind, wanted) in zip(("patch", "coupling", "graph"), kinds, strict=True):
        if not isinstance(given, kind):
            raise SettingError(f"a network's {role} must be {wanted}, not {type(given).__name__}")
    nodes = list(graph)
    if not 0 < len(nodes) * len(patch.states) <= limits.STATES:
        raise SettingError(f"the graph has {len(nodes)} nodes; a network has from 1 to {limits.STATES:,} states")
    rules = Coupling(patch, coupling)
    patch = replace(patch, parameters=rules.parameters)
    own, shifted = _parameter_names(patch, per_patch), _parameter_names(patch, offsets)
    if both := [name for name in own if name in shifted]:
        raise SettingError(f"'{both[0]}' cannot be in both per_patch and offsets")

    shared = {name: value for name, value in patch.parameters.items() if name not in own}
    names = _numbered([*patch.states, *own, *shifted, *patch.auxiliary], len(nodes), shared)
    scopes = [
        {se.Symbol(name): se.Symbol(names[name][k]) for name in (*patch.states, *own)}
        | {se.Symbol(name): se.Symbol(name) + se.Symbol(f"{names[name][k]}_offset") for name in shifted}
        for k in range(len(nodes))
    ]
    by_patch = [(name, names[name][k]) for k in range(len(nodes)) for name in patch.states]
    period = patch.forcing_period  # It is the network's only if all patches have the same.
    system = replace(
        patch,
        states=tuple(copy for _, copy in by_patch),
        equations=_equations(rules, scopes, *_edges(graph, weight)),
        parameters=shared
        | {copy: patch.parameters[name] for name in own for copy in names[name]}
        | {f"{copy}_offset": 0.0 for name in shifted for copy in names[name]},
        initial={copy: patch.initial[name] for name, copy in by_patch},
        nonnegative=frozenset(copy for name, copy in by_patch if name in patch.nonnegative),
        auxiliary={
            copy: formula.xreplace(scope)
            for name, formula in patch.auxiliary.items()
            for copy, scope in zip(names[name], scopes, strict=True)
        },
        name=f"{patch.name} network",
        description=f"{len(nodes)} coupled patches of {patch.name}",
        labels=_labels(patch.labels, names, shared),
        ranges={names[name][0] if name in own else name: bounds for name, bounds in patch.ranges.items()},
        consumer=patch.consumer and names[patch.consumer][0],
        derived={},
        quantities={},
        resets=tuple(_copied(reset, scope) for scope in scopes for reset in patch.resets),
        angles={copy: patch.angles[name] for name, copy in by_patch if name in patch.angles},
        forcing_period=period if period is not None and period.free_symbols.isdisjoint(scopes[0]) else None,
    )
    for name, values in per_patch.items() if isinstance(per_patch, Mapping) else ():
        system = system.with_parameters(_by_copy(name, names[patch.parameter_name(name)], nodes, values))
    for name, values in (initial or {}).items():
        system = system.with_initial(_by_copy(name, names[patch.state_name(name)], nodes, values))
    return system


def _parameter_names(patch: System, names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(map(patch.parameter_name, [names] if isinstance(names, str) else names)))


def _numbered(names: Iterable[str], patches: int, shared: Collection[str]) -> dict[str, list[str]]:
    """The name of each copy: x1, or x_1 where the name ends in a digit or x1 is taken."""
    taken, copies = {name.removesuffix("_offset").lower() for name in shared}, {}
    for name in names:
        for joint in ("_",) if name[-1].isdigit() else ("", "_"):
            copies[name] = [f"{name}{joint}{k}" for k in range(1, patches + 1)]
            if taken.isdisjoint(map(str.lower, copies[name])):
                break
        else:
            raise ModelError(f"the copies of '{name}' would have the same names as parameters; rename it")
    flat = [copy for group in copies.values() for copy in group]
    if len(set(flat)) < len(flat):
        raise ModelError(f"two of the patch's names would both have a copy '{max(flat, key=flat.count)}'; rename one")
    return copies


def _edges(graph: nx.Graph, weight: str | None) -> tuple[Edges, Edges]:
    """The edges into each patch, and those out of it."""
    index = {node: k for k, node in enumerate(graph)}
    incoming: Edges = [[] for _ in index]
    outgoing: Edges = [[] for _ in index]
    for source, target, attributes in graph.edges(data=True):
        size = attributes.get(weight, 1)
        if not isinstance(size, Real) or not math.isfinite(size):
            raise SettingError(f"the edge from {source!r} to {target!r} has {weight} {size!r}, not a finite number")
        pair = index[source], index[target]
        for start, end in {pair} if graph.is_directed() else {pair, pair[::-1]}:
            incoming[end].append((start, exact(float(size))))
            outgoing[start].append((end, exact(float(size))))
    return incoming, outgoing


def _equations(rules: Coupling, scopes: Sequence[dict[Expr, Expr]], into: Edges, out_of: Edges) -> tuple[Expr, ...]:
    seen_across = [{theirs: scope.get(own, own) for own, theirs in rules.across.items()} for scope in scopes]
    equations = []
    for k, scope in enumerate(scopes):
        sums = {
            symbol: se.Add(
                *(size * term.xreplace(scope | seen_across[j]) for j, size in (into if incoming else out_of)[k])
            )
            for symbol, incoming, term in rules.sums
        }
        for state, template in rules.equations.items():
            equation = template.xreplace(scope | sums)
            if 0 in sums.values() and (equation.has(se.zoo) or equation.has(se.nan)):
                raise ModelError(f"the equation of '{state}' divides by zero in patch {k + 1}, which lacks neighbours")
            equations.append(equation)
    return tuple(equations)


def _copied(reset: Reset, scope: Mapping[Expr, Expr]) -> Reset:
    assignments = tuple((scope[se.Symbol(name)].name, value.xreplace(scope)) for name, value in reset.assignments)
    return Reset(reset.condition.xreplace(scope), reset.direction, assignments)


def _labels(labels: Mapping[str, str], names: Mapping[str, list[str]], shared: Collection[str]) -> dict[str, str]:
    result = {name: tex for name, tex in labels.items() if name in shared}
    for name, tex in labels.items():
        for k, copy in enumerate(names.get(name, ()), 1):
            if name in shared:
                result[f"{copy}_offset"] = rf"\Delta {{{tex}}}_{{{k}}}"
            else:
                result[copy] = f"{{{tex}}}_{{{k}}}"
    return result


def _by_copy(name: str, copies: Sequence[str], nodes: Sequence[Hashable], values: PatchValues) -> dict[str, float]:
    if isinstance(values, Mapping):
        by_node = dict(zip(nodes, copies, strict=True))
        if unknown := [node for node in values if node not in by_node]:
            raise SettingError(f"'{name}' has a value for {unknown[0]!r}, which is not a node of the graph")
        return {by_node[node]: value for node, value in values.items()}
    if not isinstance(values, Collection) or len(values) != len(nodes):
        raise SettingError(f"'{name}' needs a value for each of the {len(nodes)} patches, in a list or by node")
    return dict(zip(copies, values, strict=True))
