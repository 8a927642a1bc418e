"""Exact distributions for queues whose arrivals, service times and types are correlated."""

from .catalogue import example, examples
from .errors import AccuracyWarning, ConvergenceError, ModelError, UnstableQueueError, UnsupportedError
from .models.bounded import Deterministic, Pmf, Uniform
from .models.document import from_dict
from .models.files import read_model, write_model
from .models.markov_renewal import MarkovRenewal, Term
from .models.markovian import BMAP, MAP, MMAP
from .models.matrix_exponential import MRPME, RAP, MatrixExponential, Pade
from .models.model import Model
from .models.phase_type import Coxian, Erlang, Exponential, Geometric, Hyperexponential, PhaseType
from .models.plain import MMPP, Bursty, Duration, Merge, Mix, OnOff
from .models.qbd import QBDQueue
from .models.queue import Queue
from .models.semi_markov import SemiMarkovQueue, gap_dependent_queue
from .models.smooth import Gamma, Lognormal, Weibull
from .size_limits import limits
from .results.base import Result
from .results.solution import Solution
from .solvers import methods, solve
from .studies.twins import ignore_correlation, twins
