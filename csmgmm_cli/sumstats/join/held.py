"""The studies that every comparison of a scan has. They are read for the first, and held for the others."""

import copy
from dataclasses import dataclass

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.join.keys import JoinPlan
from csmgmm_cli.sumstats.study.cleaning import Workspace
from csmgmm_cli.sumstats.study.study_file import Study
from csmgmm_cli.sumstats.table.spool import Spool


@dataclass(frozen=True)
class Held:
    """All is by a study's place among the studies."""

    studies: dict[int, Study]
    spools: dict[int, Spool]
    warnings: dict[int, list[Caveat]]
    workspace: Workspace
    plan: JoinPlan

    def serves(self, plan: JoinPlan) -> bool:
        """A file in another format may be joined on other columns, which were not read."""
        return self._asked_by(plan) == self._asked_by(self.plan)

    def _asked_by(self, plan: JoinPlan) -> list[object]:
        partitioned_by = plan.by_position or (list(plan.keys), plan.spellings)
        return [partitioned_by, *((plan.needs[at], [kept.name for kept in plan.kept[at]]) for at in self.studies)]


def with_its_own_record(study: Study) -> Study:
    """A join adds to a study's counts and notes."""
    other = copy.copy(study)
    other.record = copy.deepcopy(study.record)
    return other
