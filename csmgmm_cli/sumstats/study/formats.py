"""The formats that are recognised, as data.

Column names are given as `fold` leaves them, and `*` stands for any text. A format lists only
the roles in which it departs from COMMON; its names are in order of preference.
"""

import re
from dataclasses import dataclass, field
from functools import cache

MERGED_Z = re.compile(r"z_(?!score$|stat$|value$|statistic$).+|z\d+", re.IGNORECASE)
UNSIGNED_MARK = "sign_known_"

# Besides the roles of --col: `t`; `ln_p` and `log10_p`; `maf`, a frequency of no stated allele;
# `ref` and `alt`, of which the other allele is the one that is not the effect allele; `trait`, the
# gene of an eQTL row; `test`; and `sign_known`.
COMMON = {
    "id": "rsid rs_id rsids snp snpid snp_id markername marker_name markerid marker rs_number rs id variant_id "
    "variant varid cpg probe gene gene_id name",
    "chromosome": "chromosome chr chrom chr_name chr_id",
    "position": "base_pair_location position pos bp bp_hg19 pos_b37 pos_b38 chr_pos chr_pos_b36 chr_pos_(b36)",
    "effect_allele": "effect_allele ea coded_allele tested_allele effectallele allele_effect inc_allele a1",
    "other_allele": "other_allele non_effect_allele noneffect_allele nea oa noncoded_allele non_coded_allele "
    "otherallele dec_allele a2 a0",
    "ref": "ref reference_allele ref_allele",
    "alt": "alt alternate_allele alternative_allele alt_allele",
    "z": "z zscore z_score z_stat zstat z_value z_statistic",
    "t": "t_stat t_value t_statistic",
    "beta": "beta b effect effect_size log_odds log_or logor estimate",
    "odds_ratio": "odds_ratio or oddsratio hazard_ratio",
    "se": "standard_error se stderr std_err std_error sebeta se_beta beta_se log_odds_se",
    "p": "p_value p pval pvalue p_val",
    "neg_log10_p": "neg_log_10_p_value neg_log10_p mlogp mlog10p neglog10_pval log10p",
    "frequency": "effect_allele_frequency eaf effect_allele_freq freq_effect af_coded a1_freq a1freq af1 freq1 "
    "freq_tested_allele freq_tested_allele_in_hrs "
    "freq_a1 frq_a1 freq frq af_alt af",
    "maf": "maf minor_af",
    "info": "info impinfo info_score imputationinfo imp_qual rsq rsqr r2hat mach_r2",
    "test": "test",
}
# Where several common names match, these take the first. Any other role must then be named.
BY_PREFERENCE = {"id", "frequency", "maf", "info", "ref", "alt"}
# Pairs of allele columns, of which --col need name only one.
ALLELE_PAIRS = [
    ("a1", "a2"),
    ("a0", "a1"),
    ("allele1", "allele2"),
    ("allele0", "allele1"),
    ("allelea", "alleleb"),
    ("allele_a", "allele_b"),
    ("al1", "al2"),
    ("ref", "alt"),
    ("minor_allele", "major_allele"),
]


@dataclass(frozen=True)
class Format:
    name: str
    signature: str  # names that must all be present; `a|b` is either
    roles: dict[str, str] = field(default_factory=dict)
    t_statistic: bool = False  # beta / SE follows Student's t
    needs_p: bool = False  # a row without p has failed, whatever its beta and SE
    alleles_in_id: bool = False  # the id ends with the other allele and the effect allele
    blank_rows: bool = False  # most rows may be without statistics


_NO_ALLELES = {"effect_allele": "", "other_allele": "", "ref": "", "alt": ""}
_PANUKB = {"beta": "beta_*", "se": "se_*", "frequency": "af_controls_* af_*"}

# The first that matches is used.
FORMATS = [
    Format(
        "GWAS-VCF",
        "chrom pos ref alt *:es",
        {
            "z": "*:ez",
            "beta": "*:es",
            "se": "*:se",
            "neg_log10_p": "*:lp",
            "frequency": "*:af",
            "info": "*:si",
        },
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
    ),
    Format(
        "GWAS-SSF",
        "chromosome base_pair_location effect_allele other_allele p_value|neg_log_10_p_value",
        {"ref": "", "alt": ""},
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
        blank_rows=True,
    ),
    Format("PLINK 1.9 logistic", "snp a1 test nmiss or stat", {"z": "stat"}, blank_rows=True),
    Format("PLINK 1.9 linear", "snp a1 test nmiss beta stat", {"t": "stat"}, blank_rows=True),
    Format("PLINK 1.9 qassoc", "snp nmiss beta se r2 t p", {"t": "t"}, blank_rows=True),
    Format("PLINK 1.9 assoc", "snp a1 f_a f_u a2 p", {"frequency": "f_u"}, blank_rows=True),
    Format(
        "REGENIE",
        "chrom genpos allele0 allele1",
        {"position": "genpos", "effect_allele": "allele1", "other_allele": "allele0"},
        needs_p=True,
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
    ),
    Format(
        "METAL",
        "markername allele1 allele2 direction|weight|stderr",
        {"effect_allele": "allele1", "other_allele": "allele2", "log10_p": "log(p)"},
    ),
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
            "beta": "*_beta_1*",
            "se": "*_se_1",
            "p": "*_pvalue",
            "maf": "all_maf",
        },
        blank_rows=True,
    ),
    Format("PGC daner", "snp a1 a2 frq_u_*", {"frequency": "frq_u_*"}),
    Format("PGC table", "a1 a2 fcon", {"frequency": "fcon"}),
    Format("fastGWA", "snp a1 a2 af1 beta se"),
    Format("FinnGen", "ref alt sebeta"),
    Format(
        "Pan-UKB",
        "chr ref alt beta_* neglog10_pval_*",
        _PANUKB | {"neg_log10_p": "neglog10_pval_*"},
        blank_rows=True,
    ),
    Format("Pan-UKB, ln p", "chr ref alt beta_* se_* pval_*", _PANUKB | {"ln_p": "pval_*"}, blank_rows=True),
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
        alleles_in_id=True,
    ),
    Format("Neale lab", "variant minor_allele tstat", {"id": "variant", "t": "tstat"}, alleles_in_id=True),
    Format("S-PrediXcan", "gene zscore pred_perf_pval|var_g", {"id": "gene"}),
    Format(
        "FUSION",
        "id twas_z",
        _NO_ALLELES | {"id": "id", "position": "p0", "z": "twas_z", "p": "twas_p"},
        blank_rows=True,
    ),
    Format("limma", "logfc t p_value", {"beta": "logfc", "t": "t"}),
    Format(
        "Merlin",
        "snp al1 al2 freq1 effect",
        {"effect_allele": "al1", "other_allele": "al2"},
    ),
    Format(
        "MACH",
        "marker alleles effect1*",
        {"effect_allele": "alleles", "beta": "effect1*", "se": "stderr*", "p": "pvalue*"},
    ),
    Format(
        "MACH, effect of the second allele",
        "marker alleles effect2*",
        {
            "other_allele": "alleles",
            "beta": "effect2*",
            "se": "stderr*",
            "p": "pvalue*",
            "frequency": "",
            "maf": "freq1",
        },
    ),
    Format("LDSC", "snp a1 a2 z n", blank_rows=True),
    Format("GCTA .ma", "snp a1 a2 b se p", {"frequency": "freq freq1_hapmap freq1 eaf"}),
    Format(
        "GIANT",
        "markername allele1 allele2 freq*allele1*",
        {"effect_allele": "allele1", "other_allele": "allele2", "frequency": "freq*allele1*"},
    ),
    Format("ALLELE1 and ALLELE0", "allele1 allele0", {"effect_allele": "allele1", "other_allele": "allele0"}),
]
GENERIC = Format("common column names", "")
HARMONISED = Format(
    "harmonised table",
    "",
    {"z": "z_*", "trait": "molecular_trait_id gene_id phenotype_id", "sign_known": f"{UNSIGNED_MARK}*"},
)


def fold(name: str) -> str:
    """`P.Value`, `p-value` and `P value` are all `p_value`."""
    return re.sub(r"[\s.-]", "_", name.strip().lstrip("#").lower())


@cache
def pattern(name: str) -> re.Pattern[str]:
    return re.compile("(.*)".join(map(re.escape, name.split("*"))), re.DOTALL)


def detect_format(columns: list[str]) -> Format:
    folded = [fold(column) for column in columns]

    def present(names: str) -> bool:
        return any(pattern(name).fullmatch(column) for name in names.split("|") for column in folded)

    own_z = any(MERGED_Z.fullmatch(column) and column.startswith("z_") for column in columns)
    if own_z and not any(present(name) for role in ("z", "beta", "odds_ratio") for name in COMMON[role].split()):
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
