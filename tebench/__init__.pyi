from .data.dataset import Dataset as Dataset
from .data.exporting import export as export
from .data.loading import load_dataset as load_dataset
from .errors import TebenchError as TebenchError
from .measuring.feed import make_problem as make_problem
from .measuring.graph_dataset import pyg_dataset as pyg_dataset
from .measuring.scoring import score as score
from .methods.method import Method as Method
from .methods.method import Options as Options
from .methods.method import Setup as Setup
from .methods.method import Supports as Supports
from .methods.solving import optimal_splits as optimal_splits
from .network.paths import Paths as Paths
from .network.problem import Problem as Problem
from .network.problem import mlu_loss as mlu_loss
from .records.record import Record as Record
from .running.outside import evaluate as evaluate
from .running.outside import load_model as load_model
from .running.runner import run as run
from .training.events import Event as Event

__version__: str
