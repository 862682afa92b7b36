"""R0, growth, equilibria, sources and links, all derived from the core's equations."""


class LeftOut(Exception):
    """Why a scenario lacks a part of the analysis, as a clause. The other parts are still given."""
