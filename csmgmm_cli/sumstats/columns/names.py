"""The usual names of each role's column, as `fold` leaves them. `*` stands for any text."""

import re
from functools import cache

MERGED_Z = re.compile(r"z_(?!score$|stat$|value$|statistic$).+|z\d+", re.IGNORECASE)
# These stand before the name of a study that `harmonize` has written.
UNSIGNED_MARK, FLOORED_MARK, RESPONSE_MARK = "sign_known_", "floored_", "row_is_response_"
SIGNS_KNOWN = "signs_known"  # false in the rows whose z may not all be for one allele
ALIGNED_MARK = "aligned_"  # likewise, in the results of a single table whose z_NAME was turned

# `maf` is a frequency of no stated allele, and `trait` the gene of an eQTL row. Besides the roles of --col there
# are `ref` and `alt`, of which the other allele is the one that is not the effect allele, and `sign_known`.
COMMON = {
    "id": "rsid rs_id rsids snp snpid snp_id markername marker_name markerid marker rs_number rs id variant_id "
    "variant varid cpg probe gene gene_id name",
    "chromosome": "chromosome chr chrom chr_name chr_id",
    "position": "base_pair_location position pos bp bp_hg19 pos_b37 pos_b38 chr_pos chr_pos_b36 chr_pos_(b36)",
    "effect_allele": "effect_allele ea coded_allele tested_allele effectallele allele_effect inc_allele "
    "assessed_allele assessedallele a1",
    "other_allele": "other_allele non_effect_allele noneffect_allele nea oa noncoded_allele non_coded_allele "
    "otherallele dec_allele a2 a0",
    "ref": "ref reference_allele ref_allele",
    "alt": "alt alternate_allele alternative_allele alt_allele",
    "z": "z zscore z_score z_stat zstat z_value z_statistic",
    "t": "t_stat t_value t_statistic",
    "beta": "beta b effect effect_size log_odds log_or logor estimate",
    "odds_ratio": "odds_ratio or oddsratio hazard_ratio",
    "se": "standard_error se stderr std_err std_error sebeta se_beta beta_se log_odds_se",
    "variance": "varbeta",
    "p": "p_value p pval pvalue p_val",
    "neg_log10_p": "neg_log_10_p_value neg_log10_p mlogp mlog10p neglog10_pval log10p",
    "frequency": "effect_allele_frequency eaf effect_allele_freq freq_effect af_coded a1_freq a1freq af1 freq1 "
    "freq_tested_allele freq_tested_allele_in_hrs "
    "freq_a1 frq_a1 freq frq af_alt alt_af alt_freq aaf af",
    "maf": "maf minor_af",
    "info": "info impinfo info_score imputationinfo imp_qual rsq rsqr r2hat mach_r2",
    "n": "neff n_eff n_effective effective_n n n_total total_n n_samples samplesize sample_size totalsamplesize "
    "obs_ct nmiss n_obs n_complete_samples n_informative all_meta_sample_n",
    "test": "test",
    "error_code": "errcode",
    "converged": "converged converge spa_converged",
    "hm_code": "hm_code",
}
# Names that say outright that they hold the effect allele, so that a format's own column must agree with them.
EXPLICIT_EFFECT_ALLELE = COMMON["effect_allele"].removesuffix(" a1").split()
# Where a file has REF and ALT, these are frequencies of ALT, or do not say of which allele.
NOT_SURELY_OF_THE_EFFECT_ALLELE = ["freq", "frq", "af_alt", "alt_af", "alt_freq", "aaf", "af"]
# Where several common names match, these take the first. Any other role must then be named.
BY_PREFERENCE = {"id", "frequency", "maf", "info", "n", "ref", "alt"}
# A gene may have several of these.
MOLECULAR_TRAITS = ["molecular_trait_id", "phenotype_id", "probe", "probe_id", "transcript_id", "exon_id", "protein_id"]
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


@cache
def pattern(name: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(re.escape, name.split("*"))), re.DOTALL)
