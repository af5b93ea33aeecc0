"""How often the diagram of a random model is right, by SciPy's runs from other starts and values than the audit's.

    python -m benchmarks.reliability [--first SEED] [--count N]

A diagram is wrong if a run ends on an attractor that it lacks, or if it gives an equilibrium the wrong stability. It is
silently wrong if some such place lies in none of its gaps.
"""

import argparse
import os
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

import bifkit as bk
from benchmarks.random_models import Model, random_model
from benchmarks.reference_runs import FLOOR, End, Reference

RIGHT, REPORTED, SILENT = "right", "wrong, with a gap", "silently wrong"
_VALUES, _STARTS = 6, 3
_SLACK = 0.03  # of a state's range or size, for interpolation along a branch
_EDGE = 0.005  # of the parameter's range: how well the edge of a band, or of a gap, has to be placed


@dataclass(frozen=True)
class Trial:
    seed: int
    family: str
    verdict: str
    faults: list[str]
    ends: Counter
    has_gaps: bool
    seconds: float


def trial(seed: int) -> Trial:
    model, random = random_model(seed), np.random.default_rng([seed, 1])
    reference, (low, high), began = Reference(model), model.span, time.perf_counter()
    try:
        diagram = bk.diagram(bk.parse(model.text), {"p": model.span})
    except bk.ModelError:  # It has found nothing, which is right if every run escapes, and is not silent.
        diagram = SimpleNamespace(branches=(), irregular=(), gaps=[SimpleNamespace(low=low, high=high, what="")])
    seconds, faults, ends = time.perf_counter() - began, list(_wrong_stability(diagram, reference)), Counter()
    for p in (low + (np.arange(_VALUES) + random.random(_VALUES)) * (high - low) / _VALUES).tolist():
        for _ in range(_STARTS):
            start = random.uniform(*model.box, len(model.rates))
            end = reference.end(start * sum(model.initial) / start.sum() if model.closed else start, p)
            if end.kind == "cycle" and not _is_shown(diagram, reference, end, p):
                # By chance a run may stay long at a weakly unstable cycle.
                end = reference.end(np.maximum(end.state, 1e-300) if model.populations else end.state, p)
            ends[end.kind] += 1
            if end.kind != "unknown" and not _is_shown(diagram, reference, end, p):
                faults.append(
                    (p, f"{end.kind} of period {end.period:.4g} from {end.minimum.round(3)} to {end.maximum.round(3)}")
                )
    edge = _EDGE * (high - low)
    reported = all(any(gap.low - edge <= p <= gap.high + edge for gap in diagram.gaps) for p, _ in faults)
    verdict = RIGHT if not faults else REPORTED if reported else SILENT
    words = [f"p = {p:.6g}: {what}" for p, what in faults]
    return Trial(seed, model.family, verdict, words, ends, bool(diagram.gaps), seconds)


def _rows(columns, model: Model) -> np.ndarray:
    return np.array([columns[f"x{i}"] for i in range(len(model.rates))]).T


def _wrong_stability(diagram: bk.Diagram, reference: Reference):
    for branch in (branch for branch in diagram.branches if branch.kind == "equilibrium"):
        for p, state, stable in zip(
            branch.parameters["p"], _rows(branch.state, reference.model), branch.stable, strict=True
        ):
            if abs(state).max() < 100 and abs(growth := reference.growth(state, p)) > 1e-4 and stable != (growth < 0):
                yield p, f"the equilibrium {state.round(3)} is called {'stable' if stable else 'unstable'}"
                break


def _is_shown(diagram: bk.Diagram, reference: Reference, end: End, p: float) -> bool:
    """On a stable branch, or else in a band, which also holds the windows that are under a hundredth of the range."""
    if _is_on_a_branch(diagram, reference, end, p):
        return True
    width = np.ptp(reference.model.span)
    in_band = any(band.low - _EDGE * width <= p <= band.high + _EDGE * width for band in diagram.irregular)
    if end.kind == "cycle" and in_band:
        state = np.maximum(end.state, 1e-300) if reference.model.populations else end.state
        beside = [reference.end(state, p + side * _EDGE * width) for side in (-1, 1)]
        return not all(other.kind == "cycle" and abs(other.period / end.period - 1) < 0.1 for other in beside)
    return end.kind == "irregular" and in_band


def _is_on_a_branch(diagram: bk.Diagram, reference: Reference, end: End, p: float) -> bool:
    """Whether the extremes, and a cycle's period, lie between those of two neighbouring stable solutions."""
    slack = _SLACK * (end.maximum - end.minimum + 0.3 * abs(end.maximum) + FLOOR)
    model, wanted = reference.model, np.array([end.minimum, end.maximum])
    for branch in diagram.branches:
        if (branch.kind == "equilibrium") != (end.kind == "equilibrium"):
            continue
        offsets = branch.parameters["p"] - p
        extremes = np.stack([_rows(branch.minimum, model), _rows(branch.maximum, model)], axis=1)
        for k in np.flatnonzero((offsets[:-1] * offsets[1:] <= 0) & branch.stable[:-1] & branch.stable[1:]):
            pair, periods = extremes[k : k + 2], branch.period[k : k + 2]
            # A run that is slow to settle beside a doubling shows twice or half the period, or none.
            timed = end.kind != "cycle" or any(
                0.97 * periods.min() <= end.period / times <= 1.03 * periods.max() for times in (0.5, 1, 2)
            )
            if timed and ((pair.min(axis=0) - slack <= wanted) & (wanted <= pair.max(axis=0) + slack)).all():
                return True
            # A state may peak between the two.
            near = end.kind == "equilibrium" and abs(pair - wanted).max() <= abs(pair[1] - pair[0]).max()
            if near and (abs(reference.equilibrium_near(pair[:, 0].mean(axis=0), p) - end.state) <= slack).all():
                return True
    return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=30_000, help="the first seed")
    parser.add_argument("--count", type=int, default=500)
    options, trials = parser.parse_args(), []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for done in pool.map(trial, range(options.first, options.first + options.count)):
            trials.append(done)
            if done.verdict != RIGHT:
                print(f"seed {done.seed} ({done.family}) is {done.verdict}: {done.faults[0]}", flush=True)
    print(f"\n| Family | Models | {RIGHT} | {REPORTED} | {SILENT} | With any gap |\n|---|---|---|---|---|---|")
    for family in [*dict.fromkeys(done.family for done in trials), "all"]:
        own = [done for done in trials if family in (done.family, "all")]
        counts = [sum(done.verdict == verdict for done in own) for verdict in (RIGHT, REPORTED, SILENT)]
        print("|", " | ".join(map(str, [family, len(own), *counts, sum(done.has_gaps for done in own)])), "|")
    print("\nSciPy's runs ended on:", dict(sum((done.ends for done in trials), Counter())))
    seconds = [done.seconds for done in trials]
    print(f"A diagram took {np.median(seconds):.2f} s in the median, and {max(seconds):.1f} s at most.")


if __name__ == "__main__":
    main()
