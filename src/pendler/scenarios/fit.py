"""The [fit] table."""

from pendler.scenarios.section import Section


class Fit(Section):
    """What to fit, and how."""
