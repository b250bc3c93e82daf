"""--include acts before all else, so that the checks and counts are the same whether or not a file has an index."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.sumstats.annotations.liftover import Chain
from csmgmm_cli.sumstats.annotations.stretches import Stretches
from csmgmm_cli.sumstats.reading.table import Rows, Table, Wanted
from csmgmm_cli.sumstats.study.variants import Locator


@dataclass(frozen=True)
class Inclusion:
    """For one study. The stretches are on the build that a chain lifts it to."""

    stretches: Stretches
    locator: Locator
    chain: Chain | None = None

    def narrow(self, table: Table) -> str | None:
        """Before a part is read. Returns a note."""
        if self.chain or self.locator.within:
            return None
        chromosome, position = self.locator.pair
        return table.pass_over_all_but(Wanted(chromosome, position, self.stretches.on))

    def among(self, rows: Rows) -> Rows:
        if not len(rows):
            return rows
        chromosome, position, _ = self.locator.locate(rows)
        if self.chain:
            lifted = self.chain.lift(chromosome, position)
            chromosome, position = lifted.chromosome, np.where(lifted.unmapped, 0, lifted.position)
        return rows.take(np.flatnonzero(self.stretches.contain(chromosome, position)))
