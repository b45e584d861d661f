"""The estimates behind the adaptive learners. docs/method.md states the model; each file here is one part of it."""

from semibwk._estimation.estimator import Estimator
from semibwk._estimation.learner import EstimatingLearner
from semibwk._estimation.outlook import Outlook

__all__ = ["EstimatingLearner", "Estimator", "Outlook"]
