"""The formats that are recognised, as data.

A format lists only the roles in which it departs from the common names, in order of preference.
"""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from csmgmm_cli.sumstats.columns.names import COMMON, MERGED_Z, UNSIGNED_MARK, pattern
from csmgmm_cli.sumstats.reading.header import fold


@dataclass(frozen=True)
class Format:
    name: str
    signature: str  # names that must all be present; `a|b` is either
    roles: dict[str, str] = field(default_factory=dict)
    t_statistic: bool = False  # beta / SE follows Student's t
    needs_p: bool = False  # a row without p has failed, whatever its beta and SE
    p_is_the_test: bool = False  # beta / SE may be only its uncorrected form
    alleles_within: tuple[str, str] | None = None  # a role, and a regex that finds `other` and `effect` in its column
    mt_is_25: bool = False
    harmonised: bool = False  # by the GWAS Catalog, which flips beta and the odds ratio with the alleles, and no more
    labels: Literal["before", "after"] | None = None  # it has a set of statistics for each trait, named on this side
    unchecked: str = ""  # roles beside its z that serve only --keep
    of_variants: bool = True
    loose: bool = False  # the header does not pin down a tool, so it settles nothing about further columns
    p_fills_gaps: bool = False  # a row may have an effect and p, and no SE

    @property
    def has_no_sign(self) -> bool:
        return self.roles.get("z") == self.roles.get("beta") == ""


_NO_ALLELES = {"effect_allele": "", "other_allele": "", "ref": "", "alt": ""}
_NO_SIGN = {"z": "", "beta": ""}
ALLELES_IN_ID = r"^[^:_]+[:_][0-9]+[:_](?<other>[^:_]+)[:_](?<effect>[^:_]+)(?:_[bB][0-9]+)?$"
_IN_ID = "id", ALLELES_IN_ID
_SSF = "chromosome base_pair_location effect_allele other_allele p_value|neg_log_10_p_value"
_METAL = {
    "effect_allele": "allele1",
    "other_allele": "allele2",
    "log10_p": "log(p)",
    "n": "neff n totalsamplesize weight",
}
_PANUKB = {"frequency": "af_controls af"}

# The first that matches is used.
FORMATS = [
    Format(
        "GWAS-VCF",
        "chrom pos ref alt *:es",
        {"z": "ez", "beta": "es", "se": "se", "neg_log10_p": "lp", "frequency": "af", "info": "si", "n": "ss"},
        labels="before",
    ),
    Format(
        "GWAS Catalog, hm_ columns",
        "hm_effect_allele hm_other_allele",
        {
            "id": "hm_rsid hm_variant_id",
            "chromosome": "hm_chrom",
            "position": "hm_pos",
            "effect_allele": "hm_effect_allele",
            "other_allele": "hm_other_allele",
            "z": "",
            "t": "",
            "beta": "hm_beta",
            "odds_ratio": "hm_odds_ratio",
            "frequency": "hm_effect_allele_frequency",
        },
        harmonised=True,
    ),
    Format("GWAS-SSF", f"{_SSF} hm_code", {"ref": "", "alt": ""}, mt_is_25=True, harmonised=True),
    Format("GWAS-SSF", _SSF, {"ref": "", "alt": ""}, mt_is_25=True),
    Format(
        "MTAG",
        "a1 a2 mtag_z|mtag_beta",
        {"z": "mtag_z", "beta": "mtag_beta", "se": "mtag_se", "p": "mtag_pval", "frequency": "frq meta_freq"},
    ),
    Format(
        "GMMAT",
        "snp a1 a2 af beta se pval converged",
        {"effect_allele": "a2", "other_allele": "a1", "frequency": "af"},
    ),
    Format("GMMAT, score test", "snp ref alt af score var pval", {"sign": "score", "frequency": "af"}),
    Format(
        "GMMAT, score test",
        "snp pos a1 a2 af score var pval",
        {"effect_allele": "a2", "other_allele": "a1", "sign": "score", "frequency": "af"},
    ),
    # glmm.score.meta leaves the effect allele to its user, and so must we.
    Format(
        "GMMAT, meta-analysis",
        "snp a1 a2 af score var pval",
        {"effect_allele": "", "other_allele": "", "sign": "score", "frequency": "af"},
    ),
    Format("rvtests or RAREMETALWORKER", "ref alt u_stat sqrt_v_stat", {"beta": "alt_effsize", "sign": "u_stat"}),
    Format(
        "Open Targets",
        "variantid standarderror",
        {"id": "variantid", "se": "standarderror"},
        alleles_within=_IN_ID,
        p_fills_gaps=True,
    ),
    Format(
        "Hail",
        "locus alleles",
        {"position": "locus", "alleles": "alleles"},
        alleles_within=("alleles", r"""^\[["']?(?<other>[^"',]+)["']?, ?["']?(?<effect>[^"',]+)["']?\]$"""),
    ),
    Format(
        "EPACTS",
        "beg|begin marker_id pvalue",
        {"id": "marker_id", "position": "beg begin", "z": "score", "n": "ns"},
        alleles_within=("id", r"^[^:]+:\d+_(?<other>[^/_]+)/(?<effect>[^/_]+)"),
        p_is_the_test=True,
    ),
    Format("RAREMETAL", "ref alt effect_size_sd", {"se": "effect_size_sd", "frequency": "pooled_alt_af"}),
    Format(
        "LDAK",
        "predictor a1 a2 wald_stat",
        {"id": "predictor", "position": "basepair", "z": "wald_stat", "se": "sd se", "p": "wald_p"},
        p_is_the_test=True,
    ),
    Format(
        "LDAK, score test",
        "predictor a1 a2 score_stat",
        {
            "id": "predictor",
            "position": "basepair",
            "z": "score_stat",
            "beta": "approx_log_or",
            "se": "approx_se approx_sd",
            "p": "score_p",
            "info": "machr2",
        },
        p_is_the_test=True,
    ),
    Format(
        "eQTLGen", "snpchr snppos assessedallele gene", {"chromosome": "snpchr", "position": "snppos", "trait": "gene"}
    ),
    Format(
        "MAGMA",
        "gene nsnps zstat",
        _NO_SIGN | {"id": "gene", "position": "start", "p": "p p_multi p_joint"},
        of_variants=False,
    ),
    Format("S-MultiXcan", "gene pvalue n_indep z_mean", _NO_SIGN | {"id": "gene", "n": ""}, of_variants=False),
    Format(
        "BGENIE",
        "a_0 a_1 *_beta *_se",
        {"effect_allele": "a_1", "other_allele": "a_0", "neg_log10_p": "log10p"},
        t_statistic=True,
        labels="before",
    ),
    Format(
        "GENESIS",
        "variant_id n_obs score_stat|wald_stat",
        {"z": "score_stat wald_stat", "beta": "est", "se": "est_se", "p": "spa_pval score_pval wald_pval"},
        p_is_the_test=True,
    ),
    Format(
        "SMR",
        "probeid b_smr se_smr",
        _NO_ALLELES  # they are those of the top SNP, and the effect is the probe's
        | {"id": "probeid", "chromosome": "probechr probe_chr", "position": "probe_bp", "frequency": ""}
        | {"beta": "b_smr", "se": "se_smr", "p": "p_smr"},
        of_variants=False,
    ),
    Format("SMR, QTL query", "snp a1 a2 probe probe_bp b se", {"trait": "probe"}),
    # The test has several degrees of freedom, and its sign is that of the intercept.
    Format("MR-MEGA", "ea nea beta_0 p_value_association", {"beta": "beta_0", "se": "", "p": "p_value_association"}),
    Format(
        "COVID-19 HGI",
        "ref alt all_inv_var_meta_beta",
        {
            "beta": "all_inv_var_meta_beta",
            "se": "all_inv_var_meta_sebeta",
            "p": "all_inv_var_meta_p",
            "frequency": "all_meta_af",
        },
    ),
    Format(
        "Matrix eQTL", "snp|snps gene t_stat|statistic", {"id": "snp snps", "trait": "gene", "t": "t_stat statistic"}
    ),
    Format(
        "PLINK 2",
        "id a1 obs_ct",
        {
            "other_allele": "omitted ax",
            "se": "se log(or)_se",
            "neg_log10_p": "neg_log10_p log10_p",
            "z": "z_stat z_or_f_stat",
            "t": "t_stat t_or_f_stat",
        },
        p_is_the_test=True,
    ),
    Format("PLINK 1.9 logistic", "snp a1 test nmiss or stat", {"z": "stat"}),
    Format("PLINK 1.9 linear", "snp a1 test nmiss beta stat", {"t": "stat"}),
    Format("PLINK 1.9 qassoc", "snp nmiss beta se r2 t p", {"t": "t"}),
    Format("PLINK 1.9 assoc", "snp a1 f_a f_u a2 p", {"frequency": "f_u"}),
    Format(
        "REGENIE",
        "chrom genpos allele0 allele1",
        {"position": "genpos", "effect_allele": "allele1", "other_allele": "allele0"},
        needs_p=True,
        p_is_the_test=True,
    ),
    Format(
        "BOLT-LMM",
        "snp bp allele1 allele0 p_bolt_lmm_inf|p_bolt_lmm|p_linreg",
        # BETA and SE are those of the infinitesimal model.
        {"effect_allele": "allele1", "other_allele": "allele0", "p": "p_bolt_lmm_inf p_bolt_lmm p_linreg"},
    ),
    Format(
        "SAIGE",
        "allele1 allele2 af_allele2|ac_allele2",
        {"effect_allele": "allele2", "other_allele": "allele1", "frequency": "af_allele2", "p": "p_value"},
        p_is_the_test=True,
    ),
    Format("METAL", "markername allele1 allele2 direction|weight|stderr", _METAL),
    Format("METAL", "allele1 allele2 direction weight|stderr", _METAL),
    Format(
        "GEMMA",
        "rs ps allele1 allele0",
        {
            "position": "ps",
            "effect_allele": "allele1",
            "other_allele": "allele0",
            "p": "p_wald p_lrt p_score",
        },
        t_statistic=True,
    ),
    Format(
        "GWAMA or CARDIoGRAM",
        "rs_number|snp reference_allele other_allele",
        {
            "effect_allele": "reference_allele",
            "ref": "",
            "frequency": "eaf ref_allele_frequency",
            "neg_log10_p": "",
        },
    ),
    Format("CARDIoGRAMplusC4D", "markername se_dgc p_dgc", {"se": "se_dgc", "p": "p_dgc", "info": "median_info"}),
    Format(
        "SNPTEST",
        "rsid allelea|allele_a alleleb|allele_b",
        {
            "effect_allele": "alleleb allele_b",
            "other_allele": "allelea allele_a",
            "maf": "all_maf",
            "n": "all_total",
        },
        p_is_the_test=True,
    ),
    Format("PGC daner", "snp a1 a2 frq_u_*", {"frequency": "frq_u_*"}),
    Format("PGC table", "a1 a2 fcon", {"frequency": "fcon"}),
    Format("fastGWA", "snp a1 a2 af1 beta se", p_is_the_test=True),
    Format(
        "FinnGen, fine-mapping",
        "trait region v allele1 allele2",
        {"effect_allele": "allele2", "other_allele": "allele1"},
        p_is_the_test=True,
    ),
    Format("FinnGen", "ref alt sebeta", p_is_the_test=True),
    Format(
        "Pan-UKB",
        "chr ref alt beta_* neglog10_pval_*",
        _PANUKB | {"neg_log10_p": "neglog10_pval"},
        p_is_the_test=True,
        labels="after",
    ),
    Format(
        "Pan-UKB, ln p",
        "chr ref alt beta_* se_* pval_*",
        _PANUKB | {"p": "", "ln_p": "pval"},
        p_is_the_test=True,
        labels="after",
    ),
    Format(
        "eQTL Catalogue",
        "molecular_trait_id ref alt",
        {"id": "rsid variant", "trait": "molecular_trait_id", "info": "r2"},
        t_statistic=True,
    ),
    Format(
        "GTEx",
        "variant_id slope slope_se",
        {
            "id": "variant_id",
            "trait": "gene_id phenotype_id",
            "beta": "slope",
            "se": "slope_se",
            "p": "pval_nominal",
        },
        t_statistic=True,
        alleles_within=_IN_ID,
    ),
    Format(
        "tensorQTL, trans",
        "variant_id phenotype_id b b_se",
        {"id": "variant_id", "trait": "phenotype_id", "se": "b_se"},
        t_statistic=True,
        alleles_within=_IN_ID,
    ),
    Format(
        "QTLtools",
        "var_id var_chr var_from nom_pval slope",
        {"id": "var_id", "chromosome": "var_chr", "position": "var_from", "trait": "phe_id grp_id"}
        | {"beta": "slope", "se": "slope_se", "p": "nom_pval"},
        t_statistic=True,
        alleles_within=_IN_ID,
    ),
    Format("Neale lab", "variant minor_allele tstat", {"id": "variant", "t": "tstat"}, alleles_within=_IN_ID),
    Format("S-PrediXcan", "gene zscore pred_perf_pval|var_g", {"id": "gene"}, unchecked="beta", of_variants=False),
    Format(
        "FUSION",
        "id twas_z",
        _NO_ALLELES | {"id": "id", "position": "p0", "z": "twas_z", "p": "twas_p"},
        of_variants=False,
    ),
    Format("limma", "logfc t p_value", {"beta": "logfc", "t": "t"}),
    Format("Merlin", "snp al1 al2 freq1 effect", {"effect_allele": "al1", "other_allele": "al2"}),
    Format("MACH", "marker alleles effect1*", {"effect_allele": "alleles"}),
    Format(
        "MACH, effect of the second allele",
        "marker alleles effect2*",
        {"other_allele": "alleles", "frequency": "", "maf": "freq1"},
    ),
    Format("LDSC", "snp a1 a2 z n", loose=True),
    Format("GCTA .ma", "snp a1 a2 b se p", {"frequency": "freq freq1_hapmap freq1 eaf"}, loose=True),
    Format(
        "GIANT",
        "markername allele1 allele2 freq*allele1*",
        {"effect_allele": "allele1", "other_allele": "allele2", "frequency": "freq*allele1*"},
    ),
    Format(
        "ALLELE1 and ALLELE0", "allele1 allele0", {"effect_allele": "allele1", "other_allele": "allele0"}, loose=True
    ),
]
GENERIC = Format("common column names", "", loose=True)
HARMONISED = Format(
    "harmonised table",
    "",
    {"z": "z", "beta": "beta", "se": "se", "p": "p", "frequency": f"{COMMON['frequency']} frequency"}
    | {"trait": "molecular_trait_id gene_id phenotype_id", "sign_known": f"{UNSIGNED_MARK}*"},
    labels="after",
    unchecked="beta p",
)


def detect_format(columns: list[str]) -> Format:
    folded = {fold(column) for column in columns}

    def present(names: str) -> bool:
        return any(
            any(map(pattern(name).fullmatch, folded)) if "*" in name else name in folded for name in names.split("|")
        )

    own_z = any(MERGED_Z.fullmatch(column) and column.startswith("z_") for column in columns)
    if own_z and not any(present(name) for role in ("z", "beta", "odds_ratio", "p") for name in COMMON[role].split()):
        return HARMONISED
    return next((found for found in FORMATS if all(map(present, found.signature.split()))), GENERIC)


@cache
def _vocabulary() -> frozenset[str]:
    texts = [
        *COMMON.values(),
        *(text for found in FORMATS for text in (found.signature, *found.roles.values())),
    ]
    return frozenset(name for text in texts for name in re.split("[ |]", text) if name)


def is_known_column(name: str) -> bool:
    return fold(name) in _vocabulary() or MERGED_Z.fullmatch(name) is not None
