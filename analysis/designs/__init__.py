"""Designs: objects that draw assignments, give marginal probabilities, and draw with some units held."""

from analysis.designs.base import Design, Violation
from analysis.designs.bernoulli import Bernoulli
from analysis.designs.complete import Complete
from analysis.designs.factors import Factors
from analysis.designs.saturation import Saturation
from analysis.designs.supplied import Function, Matrix
from analysis.designs.two_stage import TwoStage

__all__ = ["Bernoulli", "Complete", "Design", "Factors", "Function", "Matrix", "Saturation", "TwoStage", "Violation"]
