"""The Markov chain that drives the claims: its states are the pairs of a regime and a phase of the inter-claim time."""

from typing import NamedTuple

import numpy as np

from ruinlib.laws import Phases
from ruinlib.numerics import Array


class Chain(NamedTuple):
    """A Markovian arrival process. Its generator is `without_claim` + `with_claim`.

    Attributes:
        regimes: the regime of each state.
        start: a row for each regime, with the law of the state in which an inter-claim time begins.
        without_claim: the rates of the transitions that bring no claim, and on the diagonal minus those of all.
        with_claim: the rates of the transitions that bring one.
    """

    regimes: Array
    start: Array
    without_claim: Array
    with_claim: Array

    @classmethod
    def of(cls, switching: Array, waits: Phases, pace: Array) -> "Chain":
        """Return the chain for regimes with the generator `switching`, and inter-claim times with these phases.

        In each regime, the phases pass `pace` times as fast.
        """
        each_regime, each_phase = np.eye(len(switching)), np.eye(len(waits.initial))
        return cls(
            regimes=np.repeat(np.arange(len(switching)), len(each_phase)),
            start=np.kron(each_regime, waits.initial),
            without_claim=np.kron(switching, each_phase) + np.kron(np.diag(pace), waits.generator),
            with_claim=np.kron(np.diag(pace), np.outer(waits.exits, waits.initial)),
        )

    @property
    def claim_rates(self) -> Array:
        """The claim intensity in each state."""
        return self.with_claim.sum(axis=1)
