"""Writing a driver's figure as a PDF for print, and as a small PNG for a gallery."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from bifkit.plot.style import SIZE, save_figure
from bifkit.results.files import replacing

_MOST_DPI, _MOST_PIXELS = 160, 1700  # across


def draw_to_files(draw: Callable[[Figure], object], stem: Path) -> tuple[Path, Path]:
    """Call `draw` on an empty figure, and return the PNG and the PDF."""
    figure = Figure(figsize=SIZE, layout="constrained")
    draw(figure)
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    pixels = io.BytesIO()
    figure.savefig(pixels, format="png", dpi=min(_MOST_DPI, _MOST_PIXELS / figure.get_figwidth()))
    # A palette makes the file a third as large. This method keeps rare colours, such as a thin line's.
    image = Image.open(pixels).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    with replacing(png) as scratch:
        image.save(scratch, optimize=True)
    figure.set_layout_engine("none")  # The layout is done, and doing it again would take as long as drawing.
    save_figure(figure, pdf)
    return png, pdf
