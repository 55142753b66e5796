"""matplotlib's figure, made to show in a notebook."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A plain figure shows in a notebook only once pyplot is in use; this one always does."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()
