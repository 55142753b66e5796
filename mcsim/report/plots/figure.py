"""matplotlib's figure, made to show in a notebook and through pyplot."""

import io
import sys
from typing import Any

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A plain figure shows in a notebook only once pyplot is in use; this one always does."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=100)
        return image.getvalue()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        # It is being shown as a cell's value, so pyplot need not show it again when the cell ends.
        pyplot = sys.modules.get("matplotlib.pyplot")
        if pyplot is not None and self.canvas.manager and "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def hand_to_pyplot(figure: Figure) -> None:
    """Let ``plt.show()`` show a figure, if the program uses pyplot."""
    pyplot = sys.modules.get("matplotlib.pyplot")
    if pyplot is not None and figure.canvas.manager is None:
        pyplot.figure(FigureClass=lambda *_, **__: figure)
