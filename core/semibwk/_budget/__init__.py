"""Keeps what is spent, reserved and owed, and gives the pace. It knows no atoms or learners."""
