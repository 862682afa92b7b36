"""Turns a scenario into a problem for the compiled core, and its answer into a result."""
