"""The version of semibwk, which each saved file and store names."""

__version__ = "0.3.0"
