"""Each claim as a function of the evidence. No verdict is written down in advance."""

from fdisac.experiments.report.claims import beams, cancellation, convergence, project, radar, rates
from fdisac.experiments.report.claims.verdict import Claim
from fdisac.experiments.report.evidence import Evidence

__all__ = ["Claim", "check_paper", "check_project"]


def check_paper(evidence: Evidence) -> list[Claim]:
    """The claims of the paper, in its order."""
    topics = (convergence, cancellation, beams, rates, radar)
    return [claim for topic in topics for claim in topic.claims(evidence)]


def check_project(evidence: Evidence) -> list[Claim]:
    """This project's claims for its own method and simulation."""
    return list(project.claims(evidence))
