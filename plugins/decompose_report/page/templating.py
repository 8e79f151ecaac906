"""The templates, in which every value is escaped."""

from importlib import resources

import jinja2

from decompose_report import wording
from decompose_report.charts.chart import colour


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("decompose_report.page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(colour=colour, counted=wording.counted, zip=zip)
    return environment.get_template(name)


def asset(name: str) -> str:
    return (resources.files("decompose_report.page") / "templates" / name).read_text("utf-8")
