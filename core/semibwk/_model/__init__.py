"""What everything else speaks in: problems, decisions, feedback, and the protocols of plugins."""
