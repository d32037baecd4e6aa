"""Charts as SVG, PNG and PDF. vl-convert draws them in this process, with no browser and no network."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import vl_convert

from oncosweep.errors import InputError
from oncosweep.files import write_atomically

from .style import Chart


def spec_of(chart: Chart) -> dict[str, Any]:
    """Validating takes longer than drawing; the tests do it for every chart."""
    return chart.to_dict(validate=False)


def svg_of(chart: Chart) -> str:
    return vl_convert.vegalite_to_svg(spec_of(chart), allowed_base_urls=[])


FORMATS: dict[str, Callable[[str, float], bytes]] = {
    ".svg": lambda svg, scale: svg.encode(),
    ".png": lambda svg, scale: vl_convert.svg_to_png(svg, scale),
    ".pdf": lambda svg, scale: vl_convert.svg_to_pdf(svg),
}


def content_of(chart: Chart, suffix: str, scale: float = 2) -> bytes:
    """`scale` multiplies a PNG's pixels."""
    return FORMATS[suffix](svg_of(chart), scale)


def write_file(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None


def save(chart: Chart, path: Path, scale: float = 2) -> None:
    """Write the format that the name ends in."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"{path}: end the name in one of {', '.join(FORMATS)} to choose a format.")
    write_file(path, content_of(chart, path.suffix.lower(), scale))
