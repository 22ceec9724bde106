"""Laws of claims and of waits: `Law` is what one must say, and `LawView` is what the methods read."""

from ruinlib.laws.base import Atoms, Law, LawLike, Phases
from ruinlib.laws.composite import Layer, Mixture
from ruinlib.laws.empirical import Empirical
from ruinlib.laws.phase_type import PhaseType
from ruinlib.laws.view import LawView

__all__ = ["Atoms", "Empirical", "Law", "LawLike", "LawView", "Layer", "Mixture", "PhaseType", "Phases"]
