"""How a part of an analysis says that this scenario does not have it."""


class LeftOut(Exception):
    """The reason, as a clause. The other parts are still worked out."""
