"""States that only accumulate, such as a running total: no equation depends on them, not even their own.

Such a state never comes to rest while the others do, or else rests wherever the run happens to leave it. Either way it
has no place in a diagram.
"""

from collections.abc import Collection
from dataclasses import replace

import symengine as se

from bifkit.model.language.expressions import symbols
from bifkit.model.language.operations import exact
from bifkit.model.structure.linear_relations import changes, linear_relations
from bifkit.model.system import System, without_states


def accumulators(system: System, free: Collection[str]) -> list[str]:
    """The states that feed back on no equation, unless it is that of another such state."""
    zeros = {se.Symbol(name): se.S.Zero for name, value in system.parameters.items() if not value and name not in free}
    needs = {name: (rate.xreplace(zeros) if zeros else rate).free_symbols for name, rate in changes(system).items()}
    watched = {symbol for reset in system.resets for symbol in reset.condition.free_symbols}
    found: list[str] = []
    while True:
        needed = watched.union(*needs.values())
        unused = [name for name in needs if se.Symbol(name) not in needed]
        if not unused:
            return sorted(found, key=system.states.index) if needs else []
        found += unused
        needs = {name: others for name, others in needs.items() if name not in unused}


def without_accumulators(system: System, free: Collection[str]) -> System:
    """The system without those that no conserved total ties to the other states, and without what is made of them."""
    if not (idle := accumulators(system, free)):
        return system
    rates = changes(system)
    tied = linear_relations(
        {name: rates[name] for name in sorted(rates, key=idle.__contains__)}, system.parameters, free
    )
    gone = {name for name in idle if name not in tied or not tied[name].keys().isdisjoint(idle)}
    # They may still stand in terms that a parameter of zero switches off, and in the formulas of initial values.
    starts = {se.Symbol(name): exact(system.initial[name]) for name in gone}
    kept = {name: value for name, value in system.auxiliary.items() if value.free_symbols.isdisjoint(symbols(gone))}
    return replace(
        without_states(replace(system, auxiliary=kept), {symbol.name: start for symbol, start in starts.items()}),
        derived={name: value.xreplace(starts) for name, value in system.derived.items() if name not in gone},
    )
