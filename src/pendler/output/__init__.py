"""Writing results and scenarios to disk."""
