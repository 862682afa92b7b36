"""A figure that pyplot does not know, and that a notebook shows all the same."""

import io

from matplotlib.figure import Figure


class StandaloneFigure(Figure):
    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()
