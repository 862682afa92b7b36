"""A scenario: everything about a run, checked once and frozen."""
