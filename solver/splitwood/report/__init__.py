"""A plan's evaluation as one HTML page that needs no network and runs no script."""

from splitwood.report.evaluation import Evaluation, ReportOptions, evaluate_plan
from splitwood.report.page import render_report

__all__ = ["Evaluation", "ReportOptions", "evaluate_plan", "render_report"]
