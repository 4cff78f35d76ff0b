"""The report's plots, in their order."""

from pmsi_server.results.report.checks import check_section
from pmsi_server.results.report.content import Content, Section
from pmsi_server.results.report.drawing import house_style
from pmsi_server.results.report.planes import pole_section, smith_section
from pmsi_server.results.report.signals import signal_section
from pmsi_server.results.report.spectra import spectrum_section


def draw_sections(content: Content) -> list[Section]:
    """A result that lacks what a plot shows goes without it."""
    with house_style():
        drawn = [
            draw(content) for draw in (signal_section, spectrum_section, smith_section, pole_section, check_section)
        ]
    return [section for section in drawn if section]
