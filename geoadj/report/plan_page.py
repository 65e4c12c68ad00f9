"""The report of a plan."""

from geoadj.insar.kinematics.planning.display import plan_sections, span_sections
from geoadj.insar.kinematics.planning.results import Plan, RequiredSpan
from geoadj.report.page import Page, Section, Table


def plan_page(plan: Plan | RequiredSpan, title: str | None = None) -> Page:
    parts = [
        part.splitlines()
        if isinstance(part, str)
        else Table(part[0], part[1:], range(1, len(part[0])))
        for part in (plan_sections(plan) if isinstance(plan, Plan) else span_sections(plan))
    ]
    section = Section.of("plan", "What these dates can show", "plan.html", parts=parts)
    subtitle = "From dates and noise alone, before any observation"
    return Page(title or "Observation plan", subtitle, [section])
