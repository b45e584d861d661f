"""Finds plugins through their hooks, and builds them from their options."""
