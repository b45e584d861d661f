"""Chooses atoms at a given pace, and learns from their outcomes. It knows no budgets, periods or clocks."""
