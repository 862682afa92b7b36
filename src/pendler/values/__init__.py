"""Frozen values that everything else is built from: networks, models and errors."""
