"""One fileset's genotypes, through pgenlib."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pgenlib
from numpy.typing import NDArray

from csmgmm_cli.base.arrays import Ints
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.filesets import BED_MAGIC, Fileset

MOST_PEOPLE = 3_000  # more would not make r much more exact than two samples of one population differ


class GenotypeFile:
    def __init__(self, fileset: Fileset, people: int, kept: Ints, alleles: Ints) -> None:
        """`kept` numbers the people who may be used, and `alleles` has each variant's number of them."""
        self.fileset, self.used, self._lock = fileset, min(len(kept), MOST_PEOPLE), threading.Lock()
        self._is_bed = fileset.genotypes.endswith(".bed")
        if self._is_bed:
            self._check_size(people, len(alleles))
        is_multiallelic = bool((alleles > 2).any())
        self._may_have_dosages = (alleles == 2) & (not self._is_bed)
        with self._decoding():
            self._reader = pgenlib.PgenReader(
                os.fsencode(fileset.genotypes),
                raw_sample_ct=people,
                variant_ct=len(alleles),
                sample_subset=kept[np.linspace(0, len(kept) - 1, self.used).round().astype(int)].astype(np.uint32),
                allele_idx_offsets=np.append(0, np.cumsum(alleles)).astype(np.uintp) if is_multiallelic else None,
            )
        self.read(np.array([len(alleles) - 1]), 1)  # which shows a file that was cut short

    def read(self, variants: Ints, allele: int) -> NDArray[Any]:
        """The counts of this alternative allele, which are negative for a missing call."""
        as_dosages = self._may_have_dosages[variants]
        if as_dosages.any() and not as_dosages.all():
            counts = np.empty((len(variants), self.used), np.float32)
            for chosen in (as_dosages, ~as_dosages):
                counts[chosen] = self.read(variants[chosen], allele)
            return counts
        counts = np.empty((len(variants), self.used), np.float32 if as_dosages.any() else np.int8)
        read = self._reader.read_dosages_list if as_dosages.any() else self._reader.read_list
        with self._lock, self._decoding():
            read(variants.astype(np.uint32), counts, allele_idx=allele)
        return counts

    def _check_size(self, people: int, variants: int) -> None:
        path, expected = Path(self.fileset.genotypes), len(BED_MAGIC) + variants * math.ceil(people / 4)
        with self._decoding(), path.open("rb") as file:
            if file.read(len(BED_MAGIC)) != BED_MAGIC:
                raise self._damaged("it does not begin as PLINK's variant-major .bed does")
        if (size := path.stat().st_size) != expected:
            raise self._damaged(
                f"it has {size:,} bytes, but {variants:,} variants of {people:,} people take {expected:,}"
            )

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, OSError) as error:
            cause = error.args[0].decode(errors="replace") if isinstance(error.args[0], bytes) else str(error)
            raise self._damaged(" ".join(cause.split()).rstrip(".")) from error

    def _damaged(self, evidence: str) -> InputError:
        return InputError(
            f"{self.fileset.genotypes}: the fileset is cut short or damaged, or its files do not belong together "
            f"({evidence}). Download or write all three again."
        )
