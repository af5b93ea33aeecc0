"""Coordinates in which a state keeps its digits however near it comes to zero, or a proportion to one."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from bifkit.arrays import LARGEST_LOGARITHM, TINY, Array, Mask

Names = tuple[str, ...]


@dataclass(frozen=True)
class LogCoordinates:
    """The states marked in `logarithmic` are held as log x, and the others as they are.

    Of the marked ones, those listed in `negative` are held as log(-x), and the `proportions` as log(x / (1 - x)).
    Arrays of "values" are in these coordinates, with the states along their last axis.
    """

    logarithmic: tuple[bool, ...]
    negative: tuple[int, ...] = ()
    proportions: tuple[int, ...] = ()

    @classmethod
    def of(cls, logarithmic: Mask, negative: Mask | bool = False, proportions: tuple[int, ...] = ()) -> Self:
        return cls(tuple(logarithmic.tolist()), tuple((logarithmic & negative).nonzero()[0].tolist()), proportions)

    @classmethod
    def named(cls, states: Names, logarithmic: Names, negative: Names, proportions: Names) -> Self:
        """From the names of the states of each kind."""
        kinds = logarithmic, negative, proportions
        marked, below, logits = (np.array([state in kind for state in states]) for kind in kinds)
        return cls.of(marked, below, tuple(np.flatnonzero(marked & logits).tolist()))

    def names(self, states: Names) -> tuple[Names, Names, Names]:
        """The inverse of `named`."""
        if not any(self.logarithmic):
            return (), (), ()
        negative, proportions = (tuple(states[k] for k in kind) for kind in (self.negative, self.proportions))
        return tuple(compress(states, self.logarithmic)), negative, proportions

    @cached_property
    def mask(self) -> Mask:
        return np.array(self.logarithmic, dtype=bool)

    def states(self, values: Array) -> Array:
        """The states that have these values."""
        if not any(self.logarithmic):
            return values.copy()
        states = np.exp(np.minimum(values, LARGEST_LOGARITHM), out=values.astype(float), where=self.mask)
        for state in self.negative:
            states[..., state] *= -1
        for state in self.proportions:
            states[..., state] /= 1 + states[..., state]
        return states

    def converted(self, values: Array, source: Self) -> tuple[Array, Array]:
        """The values in these coordinates of `values` in those of the source, and their derivatives by the latter.

        The way leads through log |x|, so that nothing underflows.
        """
        converted, slopes = values.copy(), np.ones(values.shape)
        for state, logarithmic in enumerate(self.logarithmic):
            logit, was_logit = state in self.proportions, state in source.proportions
            if (logarithmic, logit) == (source.logarithmic[state], was_logit):
                continue
            column = values[..., state]
            if was_logit:
                column = -np.logaddexp(0.0, -column)
                slopes[..., state] = -np.expm1(column)
            elif not source.logarithmic[state]:
                column, slopes[..., state] = np.log(abs(column)), 1 / column
            if logit:
                rest = np.maximum(-np.expm1(column), TINY)
                column = column - np.log(rest)
                slopes[..., state] /= rest
            elif not logarithmic:
                column = np.exp(np.minimum(column, LARGEST_LOGARITHM)) * (-1 if state in source.negative else 1)
                slopes[..., state] *= column
            converted[..., state] = column
        return converted, slopes
