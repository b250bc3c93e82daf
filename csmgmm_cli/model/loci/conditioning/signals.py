"""The signals of all regions, laid out as the locus model's regions are."""

from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats, Ints
from csmgmm_cli.model.loci.likelihood.priors import Extents
from csmgmm_cli.model.loci.regions.candidates import Candidates


@dataclass(frozen=True)
class Piece:
    """One signal, or what is left of a region that has none."""

    members: Ints  # its places among its region's candidates
    z: Floats  # (n, K), conditional
    variants: int  # listed or not
    span: int
    given: list[Ints]  # for each study, the rows that it was conditioned on
    has_a_lead: bool


@dataclass(frozen=True)
class Signals:
    """S signals, by region. Every region has at least one, which may be the whole region."""

    region: Ints  # (S,)
    candidates: Candidates  # with a signal for each `region`
    extents: Extents
    given: list[list[Ints]]
    has_a_lead: Bools


def lay_out(pieces: dict[int, list[Piece]], candidates: Candidates, extents: Extents, has_a_peak: Bools) -> Signals:
    stops, nothing = np.append(candidates.starts[1:], len(candidates.rows)), [np.empty(0, int)] * candidates.z.shape[1]

    def whole(region: int) -> list[Piece]:
        z = candidates.z[candidates.starts[region] : stops[region]]
        return [
            Piece(np.arange(len(z)), z, extents.variants[region], extents.spans[region], nothing, has_a_peak[region])
        ]

    by_region = [pieces.get(region) or whole(region) for region in range(len(stops))]
    every = [piece for own in by_region for piece in own]
    listed = np.concatenate(
        [start + piece.members for start, own in zip(candidates.starts, by_region, strict=True) for piece in own]
    )
    sizes = np.array([piece.variants for piece in every])
    signal = np.repeat(np.arange(len(every)), [len(piece.members) for piece in every])
    z = np.concatenate([piece.z for piece in every])
    return Signals(
        region=np.repeat(np.arange(len(by_region)), list(map(len, by_region))),
        candidates=Candidates(sizes, candidates.rows[listed], signal, candidates.place[listed], z),
        extents=Extents(sizes, np.array([piece.span for piece in every])),
        given=[piece.given for piece in every],
        has_a_lead=np.array([piece.has_a_lead for piece in every]),
    )
