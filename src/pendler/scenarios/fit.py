"""The [fit] table."""

from pendler.scenarios.section import Section


class FitTable(Section):
    """What to fit, and how."""
