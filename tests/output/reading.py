import html
import re

from emsgeo.output.report.page import report_html
from emsgeo.output.report.parts import BarChart, LineChart
from emsgeo.output.report.plan_report import report_of
from emsgeo.output.settings import OutputSettings


def words_of(page):
    """A page's text, on one line."""
    body = page[page.index("<body") :]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def report(findings):
    return report_of(findings, None, OutputSettings())


def charts(findings):
    return [part for part in report(findings).parts if isinstance(part, LineChart | BarChart)]


def said(findings):
    """The report's text. Its charts are slow to draw, and left out."""
    whole = report(findings)
    parts = [part for part in whole.parts if not isinstance(part, LineChart | BarChart)]
    return words_of(report_html(type(whole)(**vars(whole) | {"parts": parts})))
