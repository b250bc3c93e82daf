"""One fileset's genotypes, through pgenlib."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pgenlib

from csmgmm_cli.base.arrays import Floats, Ints, standardised
from csmgmm_cli.base.problems import InputError
from csmgmm_cli.sumstats.filesets import BED_MAGIC, Fileset

MOST_PEOPLE = 3_000  # more would not make r much more exact than two samples of one population differ


class GenotypeFile:
    def __init__(self, fileset: Fileset, people: int, alleles: Ints) -> None:
        """`alleles` has each variant's number of them."""
        self.fileset, self.used, self._lock = fileset, min(people, MOST_PEOPLE), threading.Lock()
        self._is_bed = fileset.genotypes.endswith(".bed")
        if self._is_bed:
            self._check_size(people, len(alleles))
        is_multiallelic = bool((alleles > 2).any())
        self._reads_dosages = not (self._is_bed or is_multiallelic)
        with self._decoding():
            self._reader = pgenlib.PgenReader(
                os.fsencode(fileset.genotypes),
                raw_sample_ct=people,
                variant_ct=len(alleles),
                sample_subset=np.linspace(0, people - 1, self.used).round().astype(np.uint32),
                allele_idx_offsets=np.append(0, np.cumsum(alleles)).astype(np.uintp) if is_multiallelic else None,
            )
        self.read(np.array([len(alleles) - 1]), 1)  # which shows a file that was cut short

    def read(self, variants: Ints, allele: int) -> Floats:
        """The counts of this alternative allele, standardised. A missing call is given the mean."""
        counts = np.empty((len(variants), self.used), np.float32 if self._reads_dosages else np.int8)
        read = self._reader.read_dosages_list if self._reads_dosages else self._reader.read_list
        with self._lock, self._decoding():
            read(variants.astype(np.uint32), counts, allele_idx=allele)
        return standardised(counts, counts < 0)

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
