"""Draw z-statistics with known truth."""

import math
from dataclasses import dataclass

import numpy as np

from csmgmm_cli.base.arrays import Bools, Floats
from csmgmm_cli.base.problems import UsageError
from csmgmm_cli.model.settings import MAX_STUDIES, Hypothesis, Unit
from csmgmm_cli.simulation.linkage import Linkage

_HIDING = 2.0  # times the effect that it hides
_FAMILIES = {"fixed": "M", "uniform": "LOW,HIGH", "exponential": "LOW,MEAN", "t": "LOW,SCALE,DF"}


@dataclass(frozen=True)
class Magnitudes:
    """A distribution of |E z|: M; U(LOW, HIGH); LOW + Exponential(MEAN); or LOW + SCALE·|t(DF)|."""

    family: str
    parameters: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> "Magnitudes":
        family, _, numbers = text.partition(":")
        try:
            values = tuple(float(number) for number in numbers.split(","))
        except ValueError:
            values = ()
        valid = family in _FAMILIES and len(values) == len(_FAMILIES[family].split(","))
        valid = valid and all(0 <= value < math.inf for value in values) and values[-1] > 0 and max(values[:2]) > 0
        if not valid or (family == "uniform" and values[0] > values[1]):
            forms = ", ".join(f"{name}:{fields}" for name, fields in _FAMILIES.items())
            raise UsageError(f"{text!r} is not an effect distribution; give positive numbers in one of {forms}")
        return cls(family, values)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        low, *rest = self.parameters
        if self.family == "fixed":
            return np.full(count, low)
        if self.family == "uniform":
            return rng.uniform(low, rest[0], count)
        if self.family == "exponential":
            return low + rng.exponential(rest[0], count)
        return low + rest[0] * np.abs(rng.standard_t(rest[1], count))


@dataclass(frozen=True)
class Design:
    """What to simulate. `effects` and `shared_effects` hold one distribution, or one for each study."""

    shares: tuple[float, ...]  # of rows with an effect in exactly 1, 2, … K studies
    effects: tuple[Magnitudes, ...]
    shared_effects: tuple[Magnitudes, ...] = ()  # for rows with an effect in every study
    rho: float = 0.0
    sign_agreement: float = 0.0  # the share of rows whose effects are made to share one sign
    null_sd: float = 1.0
    ld_block: int = 1  # consecutive rows that tag the same effects
    ld_r: float = 0.8  # the correlation of their noise
    unit: Unit = "variant"  # for loci, a block is a region in which LD decays, and `shares` are of regions
    distinct: float = 0.0  # the share of regions in which each study has a causal variant of its own
    hidden: float = 0.0  # the share of regions with an effect in all, in which the first study has a stronger one too

    def __post_init__(self) -> None:
        studies = self.studies
        problems = {
            f"--shares needs from 2 to {MAX_STUDIES} numbers": 2 <= studies <= MAX_STUDIES,
            "--shares must be non-negative and sum to at most 1": min(self.shares) >= 0 and sum(self.shares) <= 1,
            "give --effects once, or once for each study": len(self.effects) in (1, studies),
            "give --shared-effects once, or once for each study": len(self.shared_effects) in (0, 1, studies),
            "--rho must lie between -1/(K - 1) and 1": -1 < self.rho * (studies - 1) < studies - 1,
            "--sign-agreement must be from 0 to 1": 0 <= self.sign_agreement <= 1,
            "--distinct must be from 0 to 1, and needs --unit locus": 0 <= self.distinct <= (self.unit == "locus"),
            "--hidden must be from 0 to 1, and needs --unit locus": 0 <= self.hidden <= (self.unit == "locus"),
            "--null-sd must be positive": 0 < self.null_sd < math.inf,
            "--ld-block must be at least 1, and --ld-r from 0 to 1": self.ld_block >= 1 and 0 <= self.ld_r <= 1,
        }
        for message, holds in problems.items():
            if not holds:
                raise UsageError(message)

    @property
    def studies(self) -> int:
        return len(self.shares)

    def magnitudes(self, study: int, shared: bool) -> Magnitudes:
        choices = self.shared_effects if shared and self.shared_effects else self.effects
        return choices[study % len(choices)]


@dataclass(frozen=True)
class Draw:
    z: Floats  # (J, K)
    means: Floats  # (J, K): the true expectation of z
    causal: Floats | None = None  # for loci, (J, K): the effects at the causal variants, and 0 at their tags
    linkage: Linkage | None = None

    def alternative(self, hypothesis: Hypothesis) -> Bools:
        effects = self.means if self.causal is None else self.causal
        enough = np.count_nonzero(effects, axis=1) >= hypothesis.at_least
        agree = (effects >= 0).all(axis=1) | (effects <= 0).all(axis=1)
        return enough & agree if hypothesis.same_sign else enough


def _block_effects(design: Design, blocks: int, rng: np.random.Generator) -> Floats:
    studies = design.studies
    counts = rng.choice(studies + 1, blocks, p=[max(1 - sum(design.shares), 0), *design.shares])
    signal = np.flatnonzero(counts)
    counts = counts[signal]
    active = rng.random((len(signal), studies)).argsort(axis=1) < counts[:, None]
    signs = rng.choice([-1.0, 1.0], active.shape)
    signs = np.where(rng.random((len(signal), 1)) < design.sign_agreement, signs[:, :1], signs)
    means = np.zeros((blocks, studies))
    for study in range(studies):
        for shared in (False, True):
            at = active[:, study] & ((counts == studies) == shared)
            means[signal[at], study] = signs[at, study] * design.magnitudes(study, shared).draw(rng, int(at.sum()))
    return means


def draw(design: Design, rows: int, rng: np.random.Generator) -> Draw:
    studies, blocks = design.studies, math.ceil(rows / design.ld_block)
    means = _block_effects(design, blocks, rng)
    if design.unit == "locus":
        return _in_regions(design, means, rows, rng)
    noise = rng.standard_normal((rows, studies))
    if design.ld_block > 1:
        block = np.arange(rows) // design.ld_block
        common = rng.standard_normal((blocks, studies))[block]
        noise = math.sqrt(design.ld_r) * common + math.sqrt(1 - design.ld_r) * noise
        means = means[block]
    return Draw(means + design.null_sd * _correlated(noise, design.rho), means)


def _in_regions(design: Design, effects: Floats, rows: int, rng: np.random.Generator) -> Draw:
    (regions, studies), size = effects.shape, design.ld_block
    linkage = Linkage.draw(regions, size, rng)
    noise = linkage.noise(studies, rng)
    places = rng.random((regions, max(size, studies))).argsort(axis=1)[:, None, :studies] % size
    places = np.where(rng.random((regions, 1, 1)) < design.distinct, places, places[..., :1])
    causal, means = linkage.spread(effects, places)
    if design.hidden:
        chosen = (np.count_nonzero(effects, axis=1) == studies) & (rng.random(regions) < design.hidden)
        stronger = _HIDING * effects * chosen[:, None] * (np.arange(studies) == 0)
        elsewhere = (places + rng.integers(size // 4, 3 * size // 4 + 1, (regions, 1, 1))) % size
        more_causal, more_means = linkage.spread(stronger, elsewhere)
        causal, means = causal + more_causal, means + more_means
    causal, means, noise = (each.reshape(-1, studies)[:rows] for each in (causal, means, noise))
    return Draw(means + design.null_sd * _correlated(noise, design.rho), means, causal, linkage)


def _correlated(noise: Floats, rho: float) -> Floats:
    """By the symmetric square root of an equicorrelation matrix, which needs no BLAS."""
    if not rho:
        return noise
    own, whole = math.sqrt(1 - rho), math.sqrt(1 + (noise.shape[1] - 1) * rho)
    return own * noise + (whole - own) * noise.mean(axis=1, keepdims=True)


def parse_shares(texts: tuple[str, ...], studies: int | None) -> tuple[float, ...]:
    """--shares, or the default for --studies."""
    if studies is not None and not 2 <= studies <= MAX_STUDIES:
        raise UsageError(f"--studies must be from 2 to {MAX_STUDIES}")
    try:
        shares = tuple(map(float, texts)) or (0.04, *[0.01] * ((studies or 2) - 1))
    except ValueError:
        raise UsageError(f"--shares takes numbers, not {','.join(texts)!r}") from None
    if studies not in (None, len(shares)):
        raise UsageError(f"--shares needs {studies} numbers for {studies} studies, not {len(shares)}")
    return shares
