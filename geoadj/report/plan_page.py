"""The report of a plan."""

from geoadj.insar.kinematics.planning.display import plan_sections, span_sections
from geoadj.insar.kinematics.planning.results import Plan, RequiredSpan
from geoadj.report.page import Page, Section, Table


def plan_page(plan: Plan | RequiredSpan, title: str = "Observation plan") -> Page:
    parts = [
        part.splitlines()
        if isinstance(part, str)
        else Table(part[0], part[1:], range(1, len(part[0])))
        for part in (plan_sections(plan) if isinstance(plan, Plan) else span_sections(plan))
    ]
    section = Section.of("plan", "What these dates can show", "plan.html", parts=parts)
    return Page(title, "From dates and noise alone, before any observation", [section])
