"""Writing a driver's figure as a PDF for print, and as a small PNG for a gallery."""

from __future__ import annotations

import io
from collections.abc import Callable
from pathlib import Path

import numpy as np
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
    image = _with_palette(Image.open(pixels).convert("RGB"))
    with replacing(png) as scratch:
        image.save(scratch, optimize=True)
    figure.set_layout_engine("none")  # The layout is done, and doing it again would take as long as drawing.
    save_figure(figure, pdf)
    return png, pdf


def _with_palette(image: Image.Image) -> Image.Image:
    """The image in 256 colours, and so a third of the bytes. Pillow's own palettes tint large grey areas."""
    packed, where, counts = np.unique(np.asarray(image) @ [65536, 256, 1], return_inverse=True, return_counts=True)
    colours = packed[:, None] >> [16, 8, 0] & 255
    chosen = np.zeros(len(colours), dtype=np.uint8)
    palette, distances = [], np.full(len(colours), 1e6)
    for index in range(256):  # Each time, take the colour that is drawn worst, by its error and its area.
        palette.append(colours[np.argmax(distances * counts**0.7)])
        new = ((colours - palette[-1]) ** 2).sum(axis=1)
        chosen[new < distances], distances = index, np.minimum(new, distances)
    result = Image.fromarray(chosen[where].reshape(image.height, image.width))
    result.putpalette(np.ravel(palette).tolist())
    return result
