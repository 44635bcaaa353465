"""Describe a random process once, then get its exact answer and a simulated one, side by side."""

from rp3.chains.birth_death import BirthDeath
from rp3.chains.ctmc import CTMC
from rp3.chains.dtmc import DTMC
from rp3.chains.model import Model
from rp3.course import examples
from rp3.course.checking import check
from rp3.display import style
from rp3.display.explorer import explore
from rp3.display.tables import table
from rp3.errors import AccuracyWarning, ModelError, NoEquilibrium
from rp3.queues.closed_network import ClosedNetwork
from rp3.queues.erlang import erlang_b, erlang_c, servers_needed
from rp3.queues.loss import LossNetwork
from rp3.queues.open_network import OpenNetwork
from rp3.queues.queue import Queue
from rp3.renewal.combined import Mixture, Sum
from rp3.renewal.phase_type import PhaseType
from rp3.renewal.process import RenewalProcess
from rp3.renewal.semi_markov import SemiMarkov
from rp3.renewal.standard import Deterministic, Erlang, Exponential, as_lifetime
from rp3.renewal.transforms import inverse_lst, lst, stieltjes
from rp3.results.comparison import compare
from rp3.results.ensemble import Ensemble
from rp3.results.estimate import Estimate
from rp3.results.path import Path
from rp3.results.pmf import Pmf
from rp3.results.rate import Rate
from rp3.results.series import Series

__version__ = "0.1.0"
__all__ = [
    "CTMC",
    "DTMC",
    "AccuracyWarning",
    "BirthDeath",
    "ClosedNetwork",
    "Deterministic",
    "Ensemble",
    "Erlang",
    "Estimate",
    "Exponential",
    "LossNetwork",
    "Mixture",
    "Model",
    "ModelError",
    "NoEquilibrium",
    "OpenNetwork",
    "Path",
    "PhaseType",
    "Pmf",
    "Queue",
    "Rate",
    "RenewalProcess",
    "SemiMarkov",
    "Series",
    "Sum",
    "as_lifetime",
    "check",
    "compare",
    "erlang_b",
    "erlang_c",
    "examples",
    "explore",
    "inverse_lst",
    "lst",
    "servers_needed",
    "stieltjes",
    "style",
    "table",
]
