from .core.errors import ComputationError, FiresteerError, InputError
from .core.releases import puff
from .core.sensors import Readings, Sensors
from .design.problem import layout_variance
from .inference.posterior import posterior
from .inference.sources import find_sources
from .io.model_file import load, save
from .io.prepared import Prepared
from .io.readings import read_readings
from .io.scenario.loader import load_scenario
from .models.model import Model
from .pipeline.prepare import prepare
from .pipeline.problem import inverse_problem
from .pipeline.simulate import simulate, true_release
from .reduced.maps import reduced_map
from .reduced.model import ReducedModel
from .reduction.bilaplacian import BiLaplacian
from .reduction.goals import Quantity
from .reduction.problem import InverseProblem
from .report.maps import draw_field, draw_region, draw_sensors, map_figure
from .steering.live import Live
from .steering.lookahead import Lookahead
from .steering.mission import Mission
from .steering.reports import Report
from .steering.simulation import fly
from .steering.situation import Planner, Situation, Vehicle
from .steering.weights import Weights
from .workflows.design import run_design
from .workflows.infer import run_infer
from .workflows.steer import run_steer
from .workflows.steer_setup import start_live
from .workflows.study import run_study

__version__: str
__all__ = [
    "BiLaplacian",
    "ComputationError",
    "FiresteerError",
    "InputError",
    "InverseProblem",
    "Live",
    "Lookahead",
    "Mission",
    "Model",
    "Planner",
    "Prepared",
    "Quantity",
    "Readings",
    "ReducedModel",
    "Report",
    "Sensors",
    "Situation",
    "Vehicle",
    "Weights",
    "draw_field",
    "draw_region",
    "draw_sensors",
    "find_sources",
    "fly",
    "inverse_problem",
    "layout_variance",
    "load",
    "load_scenario",
    "map_figure",
    "posterior",
    "prepare",
    "puff",
    "read_readings",
    "reduced_map",
    "run_design",
    "run_infer",
    "run_steer",
    "run_study",
    "save",
    "simulate",
    "start_live",
    "true_release",
]
