"""Files as their tools and publishers write them, read with no options."""

import json
import runpy
import subprocess

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.sumstats.options import ROLES
from tests.helpers import DATA, SHARED, dropped, needs_shared, read_table, record, text_file, warning_codes

pytestmark = pytest.mark.usefixtures("one_thread")

EXPECTED = json.loads((SHARED / "formats" / "expected.json").read_text()) if SHARED.is_dir() else {"absent": {}}
TRAPS = [
    {"folder": path.parent, **case}
    for path in sorted(SHARED.glob("traps/**/cases.json"))
    for case in json.loads(path.read_text())
] or [{}]
T_STATISTICS = {"neale_bmi.tsv.bgz", "gtex_allpairs.txt", "eqtl_catalogue.tsv", "ewas_limma.csv"}
COLUMNS = {"chrom": "chromosome", "pos": "base_pair_location"}
REAL = SHARED / "real"


@needs_shared
@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "snptest_no_stats.out"])
def test_public_file_is_read_as_expected(cli, name):
    def harmonized(*options):
        cli("harmonize", SHARED / "formats" / name, "--names", "it", *options, "-o", "run")
        table = pl.read_csv("run.tsv", separator="\t", infer_schema=False, null_values="NA")
        assert table.height + dropped().get("duplicate", 0) == EXPECTED[name]["rows"]
        return table.cast({"z_it": float})

    table = harmonized()
    if name in T_STATISTICS:
        # expected.json takes a t for a z. By default p gives the size, which is a little smaller.
        from_p, table = table["z_it"], harmonized("--z-from", "statistic")
        assert (from_p.sign() == table["z_it"].sign()).all()
        assert 0.9 < (from_p / table["z_it"]).drop_nans().median() <= 1.0001
    if name == "regenie_binary.regenie":
        # expected.json has BETA / SE. Some rows had a Firth correction, so by default LOG10P gives every size.
        log10_p = pl.read_csv(SHARED / "formats" / name, separator=" ")["LOG10P"].to_numpy()
        np.testing.assert_allclose(table["z_it"].abs(), stats.norm.isf(10**-log10_p / 2), rtol=1e-6)
        table = harmonized("--z-from", "statistic")
    for row in EXPECTED[name]["first"]:
        fields = {COLUMNS.get(key, key): str(value) for key, value in row.items() if key != "z" and value is not None}
        assert (table.filter(**fields)["z_it"] - row["z"]).abs().min() < 1e-9
    assert warning_codes() <= {"filtered_input"} | ({"z_p_disagree"} if name == "ssf_raw.tsv" else set())


@needs_shared
def test_snptest_without_statistics_is_refused(cli):
    assert "no test statistics" in cli("harmonize", SHARED / "formats" / "snptest_no_stats.out", code=1).err


@needs_shared
def test_glucose_cohorts_agree_with_the_directions_of_metal(cli):
    files = ["DGI_three_regions.txt", "MAGIC_FUSION_Results.txt.gz", "magic_SARDINIA.tbl"]
    table = cli("harmonize", *(REAL / name for name in files), "--names", "a,b,c").table
    both = table.join(read_table(SHARED / "formats" / "metal_samplesize.tbl"), left_on="id", right_on="MarkerName")
    assert table.height == both.height == 2210
    same_allele = np.where(both["effect_allele"] == both["Allele1"].str.to_uppercase(), 1, -1)
    for at, name in enumerate("abc"):
        metal = both["Direction"].str.slice(at, 1).replace_strict({"+": 1, "-": -1}, default=0).to_numpy()
        agreement = np.sign(both[f"z_{name}"].to_numpy()) * same_allele * metal
        assert (agreement >= 0).all()
        assert (agreement > 0).mean() > 0.95


@needs_shared
def test_three_cohort_layouts_align(cli):
    cli(
        "harmonize", *(REAL / f"cohort{number}.rawdata.txt.gz" for number in (1, 2, 3)), "--names", "a,b,c", "-o", "run"
    )
    assert record()["rows"] > 98_000
    row = read_table("run.tsv").filter(id="rs3934834").row(0, named=True)
    assert (row["effect_allele"], row["z_a"], row["z_c"]) == ("C", 1.385 / 1.008, -1.4275 / 0.5601)


@needs_shared
def test_files_filtered_to_small_p_draw_a_warning(cli):
    assert cli("pleiotropy", REAL / "CD_FINNGEN.tsv.gz", REAL / "CD_UKBB.tsv.gz").err.count("[filtered_input]") == 2


@pytest.mark.parametrize(
    ("name", "format_name", "trait", "tolerance"),
    [
        ("plink19.assoc.linear", "PLINK 1.9 linear", "quantitative", 0.002),
        ("plink19.assoc.logistic", "PLINK 1.9 logistic", "binary", 0.002),
        ("plink2.QT.glm.linear", "PLINK 2", "quantitative", 1e-4),
        ("plink2.CC.glm.logistic.hybrid", "PLINK 2", "binary", 1e-4),
        ("gemma_lm.assoc.txt", "GEMMA", "quantitative", 1e-4),
        # These fit other models than the truth's, without its covariate or in two halves.
        ("plink19.assoc", "PLINK 1.9 assoc", "binary", 0.7),
        ("gemma_lmm.assoc.txt", "GEMMA", "quantitative", 0.4),
        ("gwama_quantitative.out", "GWAMA or CARDIoGRAM", "quantitative", 0.7),
        ("gwama_or.out", "GWAMA or CARDIoGRAM", "binary", 0.4),
    ],
)
def test_true_tool_output_gives_the_z_of_the_genotypes(cli, name, format_name, trait, tolerance):
    cli("harmonize", DATA / "tools" / name, "--names", "it", "-o", "run")
    table = read_table("run.tsv").join(read_table(DATA / "tools" / "truth.tsv"), on="id")
    unplaced = name == "gwama_quantitative.out"  # GWAMA gives its first row the position -9
    assert (table.height, record()["inputs"][0]["format"], warning_codes()) == (147 - unplaced, format_name, set())
    truth = table[f"z_{trait}"].to_numpy() * np.where(table["effect_allele"] == table["alt"], 1, -1)
    if trait == "quantitative":
        truth = np.sign(truth) * stats.norm.isf(stats.t.sf(np.abs(truth), 297))
    np.testing.assert_allclose(table["z_it"], truth, atol=tolerance)


def test_plink_1_aligns_with_plink_2_on_its_one_allele(cli):
    files = [DATA / "tools" / name for name in ("plink19.assoc.logistic", "plink2.CC.glm.logistic.hybrid")]
    table = cli("harmonize", *files, "--names", "old,new").table
    assert table.height == 147
    assert (table["effect_allele"] != table["other_allele"]).all()
    np.testing.assert_allclose(table["z_old"], table["z_new"], atol=0.002)


def test_qassoc_has_no_allele_so_its_signs_are_taken_as_given(cli):
    outcome = cli("harmonize", DATA / "tools" / "plink19.qassoc", DATA / "tools" / "plink2.QT.glm.linear")
    assert outcome.table.height == 147
    assert "[signs_as_given]" in outcome.err


# In each, the effect allele is G, the other is A, the position is 100 and z is 2. A 9 marks a decoy.
LAYOUTS = {
    "GWAS Catalog, hm_ columns": (
        "hm_rsid hm_chrom hm_pos hm_other_allele hm_effect_allele hm_beta "
        "effect_allele other_allele beta standard_error z",
        "rs1 1 100 A G 0.2 A G -0.2 0.1 -2",
    ),
    "REGENIE": ("CHROM GENPOS ID ALLELE0 ALLELE1 TEST BETA SE CHISQ LOG10P", "1 100 rs1 A G ADD 0.2 0.1 9 1.342"),
    "SAIGE": (
        "CHR POS MarkerID Allele1 Allele2 AF_Allele2 BETA SE Tstat p.value p.value.NA BETA_c",
        "1 100 rs1 A G 0.3 0.2 0.1 9 0.0455 9 9",
    ),
    "BOLT-LMM": (
        "SNP CHR BP GENPOS ALLELE1 ALLELE0 BETA SE P_BOLT_LMM_INF P_BOLT_LMM",
        "rs1 1 100 9 G A 0.2 0.1 0.0455 0.9",
    ),
    "METAL": ("MarkerName Allele1 Allele2 Effect log(P) Direction HetPVal", "1:100 g a 0.2 -1.34199 ++ 0.9"),
    "fastGWA": ("CHR SNP POS A1 A2 N AF1 T SE_T P_noSPA BETA SE P", "1 rs1 100 G A 9 0.3 9 9 0.9 0.2 0.1 0.0455"),
    "GIANT": ("MarkerName Allele1 Allele2 Freq.Allele1.HapMapCEU b SE p N", "1:100 G A 0.3 0.2 0.1 0.0455 9"),
    "PGC daner": ("CHR SNP BP A1 A2 FRQ_A_9 FRQ_U_9 OR SE P", "1 rs1 100 G A 0.3 0.3 1.221403 0.1 0.0455"),
    "GWAMA or CARDIoGRAM": (
        "SNP chr_pos_(b36) reference_allele other_allele pvalue het_pvalue log_odds log_odds_se",
        "rs1 chr1:100 G A 0.0455 0.9 0.2 0.1",
    ),
    "CARDIoGRAMplusC4D": (
        "markername chr bp_hg19 effect_allele noneffect_allele beta se_dgc p_dgc het_pvalue",
        "rs1 1 100 G A 0.2 0.1 0.0455 0.9",
    ),
    "SNPTEST": (
        "rsid chromosome position alleleA alleleB frequentist_add_pvalue frequentist_add_beta_1 frequentist_add_se_1",
        "rs1 01 100 A G 0.0455 0.2 0.1",
    ),
    "FinnGen": ("#chrom pos ref alt rsids pval mlogp beta sebeta", "1 100 A G rs1 0.0455 1.342 0.2 0.1"),
    "Pan-UKB": ("chr pos ref alt beta_EUR se_EUR neglog10_pval_EUR", "1 100 A G 0.2 0.1 1.342"),
    "Pan-UKB, ln p": ("chr pos ref alt beta_EUR se_EUR pval_EUR", "1 100 A G 0.2 0.1 -3.09"),
    "Neale lab": ("variant minor_allele beta se tstat pval", "1:100:A:G A 0.9 0.1 9 0.0455"),
    "GTEx": ("gene_id variant_id pval_nominal slope slope_se", "E1 chr1_100_A_G_b38 0.0455 0.9 0.1"),
    "eQTL Catalogue": ("molecular_trait_id chromosome position ref alt pvalue beta se", "E1 1 100 A G 0.0455 0.9 0.1"),
    "GWAS-VCF": (
        "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT S1",
        "1 100 rs1 A G . PASS AF=0.9 SE:ES:LP 0.1:0.2:1.342",
    ),
    "MACH": ("MARKER ALLELES FREQ1 EFFECT1 STDERR PVALUE", "1:100 G,A 0.3 0.2 0.1 0.0455"),
    "MACH, effect of the second allele": ("MARKER ALLELES FREQ1 EFFECT2 STDERR PVALUE", "1:100 A,G 0.3 0.2 0.1 0.0455"),
    "MTAG": ("SNP CHR BP A1 A2 Z N FRQ mtag_beta mtag_se mtag_z mtag_pval", "rs1 1 100 G A 9 9 0.3 0.2 0.1 2 0.0455"),
    "GMMAT": ("SNP CHR POS A1 A2 N AF BETA SE PVAL converged", "rs1 1 100 A G 9 0.3 0.2 0.1 0.0455 TRUE"),
    "GMMAT, score test": ("CHR SNP POS A1 A2 N AF SCORE VAR PVAL", "1 rs1 100 A G 9 0.3 9 9 0.0455"),
    "Hail": ("locus alleles beta standard_error t_stat p_value", 'chr1:100 ["A","G"] 0.2 0.1 2.0 0.0455'),
    "EPACTS": ("#CHROM BEG END MARKER_ID STAT PVALUE BETA SEBETA", "1 100 9 1:100_A/G_gene 9 0.0455 0.2 0.1"),
    "RAREMETAL": ("#CHROM POS REF ALT POOLED_ALT_AF EFFECT_SIZE EFFECT_SIZE_SD PVALUE", "1 100 A G 0.3 0.2 0.1 0.0455"),
    "LDAK": ("Chromosome Predictor Basepair A1 A2 Wald_Stat Wald_P Effect SD", "1 rs1 100 G A 2 0.0455 0.2 0.1"),
    "eQTLGen": (
        "Pvalue SNP SNPChr SNPPos AssessedAllele OtherAllele Zscore Gene GenePos",
        "0.0455 rs1 1 100 G A 2 E 9",
    ),
    "BGENIE": (
        "chr rsid pos a_0 a_1 af info bmi_beta bmi_se bmi_t bmi-log10p",
        "1 rs1 100 A G 0.3 1 0.2 0.1 9 1.34199",
    ),
    "GENESIS": (
        "variant.id chr pos n.obs freq Score Score.SE Score.Stat Score.pval Est Est.SE ref alt",
        "7 1 100 9 0.3 9 9 2 0.0455 0.2 0.1 A G",
    ),
    "SMR, QTL query": (
        "SNP Chr BP A1 A2 Freq Probe Probe_Chr Probe_bp b SE p",
        "rs1 1 100 G A 0.3 E 9 9 0.2 0.1 0.0455",
    ),
    "MR-MEGA": (
        "MarkerName Chromosome Position EA NEA beta_0 se_0 beta_1 se_1 P-value_association P-value_ancestry_het",
        "rs1 1 100 G A 0.9 0.1 -9 9 0.0455 0.9",
    ),
    "COVID-19 HGI": (
        "#CHR POS REF ALT SNP all_inv_var_meta_beta all_inv_var_meta_sebeta all_inv_var_meta_p all_inv_var_het_p",
        "1 100 A G 1:100:A:G 0.2 0.1 0.0455 0.9",
    ),
    "PLINK 2": ("#CHROM POS ID REF ALT A1 OBS_CT OR LOG10_P", "1 100 rs1 G A G 9 1.2 1.34199"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_is_recognised_and_its_decoys_are_not(cli, name):
    cli("harmonize", text_file("it.txt", *LAYOUTS[name]), "-o", "run")
    row = read_table("run.tsv").row(0, named=True)
    assert (row["base_pair_location"], row["effect_allele"], row["other_allele"]) == (100, "G", "A")
    assert row["z_it"] == pytest.approx(2, abs=1e-4)
    assert (record()["inputs"][0]["format"], warning_codes()) == (name, set())


@pytest.mark.parametrize(
    ("name", "header", "row", "z"),
    [
        (
            "SMR",
            "probeID ProbeChr Probe_bp topSNP A1 A2 b_GWAS se_GWAS b_SMR se_SMR p_SMR",
            "E 1 100 rs1 A G 9 9 -0.2 0.1 0.0455",
            -2,
        ),
        ("Matrix eQTL", "SNP gene beta t-stat p-value FDR", "rs1 E -0.2 -2.1 0.0455 0.9", -2),
        ("MAGMA", "GENE CHR START STOP NSNPS ZSTAT P", "E 1 100 200 9 -1.96 0.975", 0.0313),
    ],
)
def test_layouts_without_alleles(cli, name, header, row, z):
    cli("harmonize", text_file("it.txt", header, row), "-o", "run")
    assert read_table("run.tsv")["z_it"][0] == pytest.approx(z, abs=1e-4)
    assert (record()["inputs"][0]["format"], warning_codes()) == (name, set())
    assert "effect_allele" not in read_table("run.tsv").columns


@pytest.mark.parametrize("role", ROLES)
def test_turning_a_role_off_always_works(cli, role):
    """The role is never used, and a file is refused only if that leaves it no statistic."""
    for name in ("PLINK 2", "GTEx", "Hail", "METAL", "MACH", "GMMAT"):
        arguments = "harmonize", text_file("it.txt", *LAYOUTS[name]), "--col", f"{role}=", "-o", "run"
        if (name, role) in (("PLINK 2", "neg_log10_p"), ("METAL", "log10_p"), ("METAL", "p")):
            assert "no test statistics" in cli(*arguments, code=1).err
        else:
            cli(*arguments)
            assert role not in record()["inputs"][0]["columns"] and record()["rows"] == 1


@needs_shared
@pytest.mark.parametrize("case", TRAPS, ids=lambda case: case.get("name", ""))
def test_each_trap_is_read_rightly(cli, case, monkeypatch):
    checker = runpy.run_path(SHARED / "tools" / "check_traps.py")

    def in_process(command, **_):
        outcome = cli(*command[command.index("csmgmm") + 1 :], code=None)
        return subprocess.CompletedProcess(command, outcome.code, outcome.out, outcome.err)

    monkeypatch.setattr(subprocess, "run", in_process)
    monkeypatch.chdir(case["folder"])
    assert checker["is_right"](case["arguments"].split(), case["right"], ".")


def test_vcf_fields_follow_each_rows_format(cli):
    rows = ["1 100 a A G . . . ES:SE 0.2:0.1", "1 200 b A G . . . AF:SE:ES 0.5:0.1:-0.4", "1 300 c A G . . . AF 0.5"]
    table = cli("harmonize", text_file("it.vcf", "##fileformat=VCFv4.2", LAYOUTS["GWAS-VCF"][0], *rows)).table
    assert table["z_it"].to_list() == [2, -4]


def test_regenie_row_with_a_failed_correction_is_dropped(cli):
    header, row = LAYOUTS["REGENIE"]
    cli("harmonize", text_file("it.txt", header, row, "1 200 rs2 A G ADD 0.9 0.1 NA NA"), "-o", "run")
    assert dropped() == {"missing_statistic": 1}


@pytest.mark.parametrize(
    ("lines", "option", "expected"),
    [
        (("SNP A1 A2 beta effect se", "rs1 A G 0.2 0.9 0.1"), "beta=beta", ("A", "G", 2)),
        (("SNP A1 A2 Z Z", "rs1 A G 2 9"), "z=Z", ("A", "G", 2)),
        (
            ("chr pos ref alt beta_AFR se_AFR pval_AFR beta_EUR se_EUR pval_EUR", "1 5 G A 0.2 0.1 -3.09 9 9 -1"),
            "beta=beta_AFR",
            ("A", "G", 2),
        ),
    ],
)
def test_an_unsettled_choice_stops_and_shows_the_option_that_settles_it(cli, lines, option, expected):
    assert f"--col 1:{option}" in cli("harmonize", text_file("it.txt", *lines), code=1).err
    table = cli("harmonize", "it.txt", "--col", f"1:{option}").table
    assert table.select("effect_allele", "other_allele", "z_it").row(0) == expected


def test_a_named_column_beats_detection(cli):
    text_file("it.txt", "SNP A1 A2 FRQ Z mine error", "rs1 A G 0.3 9 0.2 0.1")
    table = cli("harmonize", "it.txt", "--col", "beta=mine", "--col", "se=error", "--col", "effect_allele=A2").table
    assert table.select("effect_allele", "other_allele", "z_it").row(0) == ("G", "A", 2)
    assert "effect_allele_frequency" not in table.columns


def test_disagreement_between_z_and_p_is_flagged_and_p_can_be_chosen(cli):
    text_file("it.txt", "SNP beta se p", "rs1 -0.9 0.1 0.0455")
    assert "[z_p_disagree]" in cli("harmonize", "it.txt").err
    assert cli("harmonize", "it.txt", "--z-from", "p").table["z_it"][0] == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize(
    ("lines", "column"),
    [(("SNP Allele1 Allele2 Z", "rs1 A G 2"), "Allele1"), (("SNP alleles Z", "rs1 A/G 2"), "alleles")],
)
def test_the_effect_allele_is_not_guessed_even_in_a_hint(cli, lines, column):
    message = cli("harmonize", text_file("it.txt", *lines), code=1).err
    assert "--col 1:effect_allele=COLUMN" in message and f"alleles in {column}" in message
    table = cli("harmonize", "it.txt", "--col", f"1:effect_allele={column}").table
    assert table.select("effect_allele", "other_allele", "z_it").row(0) == ("A", "G", 2)
