"""Whether a whole study's effects point the wrong way."""

from collections.abc import Iterator

import numpy as np

from csmgmm_cli.base.problems import Caveat
from csmgmm_cli.sumstats.table.dataset import Dataset
from csmgmm_cli.sumstats.table.input_record import InputRecord

_SIGNAL = 4.0
_ENOUGH_SIGNALS = 10
_NEARLY_ALL = 0.9


def likelier_mislabelled(first: InputRecord, second: InputRecord) -> InputRecord:
    """A1 is the name whose meaning varies."""
    in_first, in_second = (record.columns.get("effect_allele", "").upper() == "A1" for record in (first, second))
    return first if in_first and not in_second else second


def advice_to_swap(record: InputRecord) -> str:
    return f"swap its alleles with {record.swap_option}." if record.swap_option else "negate its statistics."


def opposed_signals(dataset: Dataset) -> Iterator[Caveat]:
    """For studies of one trait: nearly all the signals that two of them share have opposite signs."""
    shared, opposed = np.zeros((2, len(dataset.names)), int)
    for _, batch in dataset.batches():
        frame = batch.load(dataset.z_columns)
        z = frame.filter(frame["z0"].abs() > _SIGNAL).to_numpy()
        strong = (np.abs(z) > _SIGNAL) & (np.abs(z[:, :1]) > _SIGNAL)
        shared += strong.sum(axis=0)
        opposed += (strong & (z * z[:, :1] < 0)).sum(axis=0)
    for study in np.flatnonzero((shared >= _ENOUGH_SIGNALS) & (opposed >= _NEARLY_ALL * shared)):
        suspect = likelier_mislabelled(dataset.inputs[0], dataset.inputs[study]) if dataset.joined_on else None
        yield Caveat(
            "opposed_signals",
            f"{opposed[study]:,} of the {shared[study]:,} rows with |z| > {_SIGNAL:g} in both {dataset.names[0]} and "
            f"{dataset.names[study]} have opposite signs, so they cannot replicate. If the effects in "
            f"{suspect.label if suspect else 'one of them'} are for its other allele, as in MungeSumstats' output, "
            + (advice_to_swap(suspect) if suspect else "negate its statistics."),
        )
