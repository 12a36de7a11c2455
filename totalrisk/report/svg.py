"""A figure as SVG, in one pass. `savefig` draws it twice, and measures each text again in every figure."""

import io
import warnings
from typing import Any

from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure

# The browser sets the text, so it can show scripts for which matplotlib has no font. Nothing lies above the axes, so
# matplotlib need not search for the title's place.
STYLE: Any = ["default", {"svg.fonttype": "none", "svg.hashsalt": "totalrisk", "axes.titley": 1.0}]

_POINTS_PER_INCH = 72
_MOST_SIZES = 10_000
_sizes: dict[Any, Any] = {}


class _Renderer(RendererSVG):
    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        if (key := (s, prop.copy(), ismath)) not in _sizes:
            if len(_sizes) > _MOST_SIZES:
                _sizes.clear()
            _sizes[key] = super().get_text_width_height_descent(s, prop, ismath)
        return _sizes[key]


class _Canvas(FigureCanvasSVG):
    renderer: _Renderer

    def get_renderer(self) -> _Renderer:
        return self.renderer


def as_svg(figure: Figure) -> bytes:
    """Lay a figure out and draw it, under `STYLE`."""
    text, canvas = io.StringIO(), _Canvas(figure)
    figure.set_dpi(_POINTS_PER_INCH)
    width, height = figure.get_size_inches() * _POINTS_PER_INCH
    canvas.renderer = _Renderer(width, height, text, metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.draw(canvas.renderer)
    canvas.renderer.finalize()
    return text.getvalue().encode()
