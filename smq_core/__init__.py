"""Exact distributions for queues whose arrivals, service times and types are correlated.

The names in ``__all__`` are the public interface. The modules behind them are private, and may move.
"""

from . import chains
from .catalogue import example, examples
from .data.fitting import Fit, fit
from .data.log import Log, read_log
from .errors import AccuracyWarning, ConvergenceError, ModelError, UnstableQueueError, UnsupportedError
from .ladder import answer
from .models.file.balance import balanced
from .models.file.document import from_dict
from .models.file.files import read_model, write_model
from .models.model import Model
from .models.processes.batches import Batches
from .models.processes.densities import Gamma, Lognormal, Weibull
from .models.processes.finite_support import Deterministic, Pmf, Uniform
from .models.processes.markov_renewal import MarkovRenewal, Term
from .models.processes.markovian import BMAP, MAP, MMAP
from .models.processes.matrix_exponential import MRPME, RAP, MatrixExponential, Pade
from .models.processes.measured import Empirical, as_distribution
from .models.processes.phase_type import Coxian, Erlang, Exponential, Geometric, Hyperexponential, PhaseType
from .models.processes.piecewise import Normal, ScipyLaw
from .models.processes.shorthand import MMPP, Bursty, Duration, Merge, Mix, OnOff, Poisson
from .models.qbd import QBDQueue
from .models.queue import Queue
from .models.semi_markov import SemiMarkovQueue, gap_dependent_queue
from .plans.planning import Plan, plan
from .plots import plot, save_plot
from .results.base import Result
from .results.solution import Solution
from .simulation import Estimate, Simulation, queue_over_time, sample, sample_path, simulate
from .size_limits import limits
from .solvers import methods, solve
from .studies.limit_search import find_limit
from .studies.sweeps import sweep
from .studies.twins import ignore_correlation, twins

__all__ = [
    "BMAP",
    "MAP",
    "MMAP",
    "MMPP",
    "MRPME",
    "RAP",
    "AccuracyWarning",
    "Batches",
    "Bursty",
    "ConvergenceError",
    "Coxian",
    "Deterministic",
    "Duration",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exponential",
    "Fit",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "Log",
    "Lognormal",
    "MarkovRenewal",
    "MatrixExponential",
    "Merge",
    "Mix",
    "Model",
    "ModelError",
    "Normal",
    "OnOff",
    "Pade",
    "PhaseType",
    "Plan",
    "Pmf",
    "Poisson",
    "QBDQueue",
    "Queue",
    "Result",
    "ScipyLaw",
    "SemiMarkovQueue",
    "Simulation",
    "Solution",
    "Term",
    "Uniform",
    "UnstableQueueError",
    "UnsupportedError",
    "Weibull",
    "answer",
    "as_distribution",
    "balanced",
    "chains",
    "example",
    "examples",
    "find_limit",
    "fit",
    "from_dict",
    "gap_dependent_queue",
    "ignore_correlation",
    "limits",
    "methods",
    "plan",
    "plot",
    "queue_over_time",
    "read_log",
    "read_model",
    "sample",
    "sample_path",
    "save_plot",
    "simulate",
    "solve",
    "sweep",
    "twins",
    "write_model",
]
