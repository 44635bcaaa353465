"""Describe a random process once, then get its exact answer and a simulated one, side by side."""

from rp3.chains.birth_death import BirthDeath
from rp3.chains.ctmc import CTMC
from rp3.chains.dtmc import DTMC
from rp3.chains.model import Model
from rp3.course import examples
from rp3.display import style
from rp3.display.explorer import explore
from rp3.display.tables import table
from rp3.errors import ModelError, NoEquilibrium
from rp3.results.comparison import compare
from rp3.results.ensemble import Ensemble
from rp3.results.estimate import Estimate
from rp3.results.path import Path
from rp3.results.pmf import Pmf

__version__ = "0.1.0"
__all__ = [
    "CTMC",
    "DTMC",
    "BirthDeath",
    "Ensemble",
    "Estimate",
    "Model",
    "ModelError",
    "NoEquilibrium",
    "Path",
    "Pmf",
    "compare",
    "examples",
    "explore",
    "style",
    "table",
]
