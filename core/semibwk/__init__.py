"""Learn to make many choices at once under shared budgets: combinatorial semi-bandits with knapsacks.

The public names are those below, and those of `semibwk.abilities`, `semibwk.adtech` and `semibwk.testing`.
"""

from semibwk._agent import Agent
from semibwk._decision import Decision
from semibwk._errors import (
    ClosedDecisionError,
    FeedbackError,
    InfeasibleError,
    PluginError,
    SemiBwKError,
    SemiBwKWarning,
    StateError,
    StoreError,
)
from semibwk._estimation import EstimatingLearner, Estimator, Outlook
from semibwk._explain import Explanation
from semibwk._hookspecs import hookimpl
from semibwk._interfaces import Floats, Ints, Matrix, Mixture, Nesting, Polytope, Rounding, Solution, Solver, State
from semibwk._kernel import kernel
from semibwk._ladders import Ladders
from semibwk._learning import Estimates, Feedback, Forecast, Learner, Overlap, Setting, Situation
from semibwk._limits import Limits
from semibwk._problem import Problem
from semibwk._registry import Plugin, learner, load_plugin, plugin, plugins, polytope, rounding, solver
from semibwk._scenario import Market

__version__ = "0.1.0"

__all__ = [
    "Agent", "ClosedDecisionError", "Decision", "Estimates", "EstimatingLearner", "Estimator", "Explanation",
    "Feedback", "FeedbackError", "Floats", "Forecast", "InfeasibleError", "Ints", "Ladders", "Learner", "Limits",
    "Market", "Matrix", "Mixture", "Nesting", "Outlook", "Overlap", "Plugin", "PluginError", "Polytope", "Problem",
    "Rounding", "SemiBwKError", "SemiBwKWarning", "Setting", "Situation", "Solution", "Solver", "State", "StateError",
    "StoreError", "hookimpl", "kernel", "learner", "load_plugin", "plugin", "plugins", "polytope", "rounding",
    "solver",
]  # fmt: skip
