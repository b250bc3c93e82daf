"""Sets of statistics are found by their values, under names that no list has."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

from csmgmm_cli.sumstats.columns.student import t_as_z
from csmgmm_cli.sumstats.reading import lines
from tests.helpers import dropped, read_table, record, save, text_file, warning_codes
from tests.sumstats.study.test_cross_checks import harmonized, pasted

pytestmark = pytest.mark.usefixtures("one_thread")

ROWS = 1200
CPGS = [f"cg{10_000_000 + at}" for at in range(ROWS)]


def regression(seed, degrees=None, shared=0):
    """The columns that a regression may print, and the z of its p."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_t(degrees, ROWS) if degrees else rng.normal(size=ROWS)
    t = noise + 5 * rng.choice([-1, 1], ROWS) * ((rng.random(ROWS) < 0.05) | (np.arange(ROWS) < shared))
    se = np.exp(rng.normal(-3, 0.7, ROWS))
    p = 2 * (stats.t(degrees) if degrees else stats.norm).sf(np.abs(t))
    columns = {"effect": t * se, "se": se, "t": t, "p": p, "variance": se**2, "ratio": np.exp(t * se)}
    columns |= {"log_p": -np.log10(p), "log_odds": t**2 / 2 - 5, "fdr": stats.false_discovery_control(p)}
    columns |= {"mean": rng.random(ROWS), "noise": rng.normal(size=ROWS)}
    return columns, np.sign(t) * stats.norm.isf(p / 2)


def table(**names_by_seed):
    """Each keyword is a column's name, and its value that column of a regression, as (seed, part)."""
    return pl.DataFrame(
        {"cpg": CPGS} | {name: regression(seed, shared=60)[0][part] for name, (seed, part) in names_by_seed.items()}
    )


def named(columns, **names):
    return pl.DataFrame({"cpg": CPGS} | {name: columns[part] for part, name in names.items()})


@pytest.mark.parametrize("degrees", [None, 12, 150])
@pytest.mark.parametrize(
    "parts", ["effect se p", "effect se t p", "t p", "effect p", "effect variance p", "ratio se p", "effect se log_p"]
)
@pytest.mark.parametrize("order", ["as made", "by p"])
def test_one_set_is_read_whatever_its_names_and_the_columns_around_it(cli, parts, degrees, order):
    columns, z = regression(len(parts), degrees)
    shuffled = np.random.default_rng(len(parts)).permutation([*parts.split(), "mean", "noise", "log_odds"])
    frame = named(columns, **{part: f"V{at}" for at, part in enumerate(shuffled)})
    if parts == "effect p":
        frame = frame.rename({f"V{list(shuffled).index('p')}": "pval"})  # nothing else could show that it is a p
    rows = np.argsort(columns["p"]) if order == "by p" else np.arange(ROWS)
    # A t is used as a z while the two agree to 5%.
    np.testing.assert_allclose(harmonized(cli, frame[rows]), z[rows], atol=0.05, rtol=0.05)
    assert warning_codes() == set()


@pytest.mark.parametrize(
    "names",
    [
        {"effect": "logFC", "log_odds": "B", "p": "PValue", "fdr": "FDR"},
        {"log_odds": "B", "effect": "delta", "p": "P.Value"},
        {"mean": "beta", "effect": "logFC", "se": "SE", "p": "P"},
        {"effect": "estimate", "se": "std.error", "t": "statistic", "p": "p.value"},
        {"effect": "Estimate", "se": "Std..Error", "t": "z.value", "p": "Pr...z.."},
        {"effect": "coef", "ratio": "exp(coef)", "se": "se(coef)", "t": "z", "p": "Pr(>|z|)"},
        {"effect": "beta", "noise": "T", "mean": "SD", "p": "p"},
        {"effect": "slope", "se": "SE"},
    ],
    ids=str,
)
def test_a_sign_comes_only_from_a_column_that_agrees(cli, names):
    columns, z = regression(1)
    np.testing.assert_allclose(harmonized(cli, named(columns, **names)), z, atol=1e-6)
    assert warning_codes() == set()


@pytest.mark.parametrize("rows", [8, 100, ROWS])
def test_limmas_log_odds_never_gives_the_sign_even_among_the_top_rows(cli, rows):
    columns, z = regression(2)
    best = np.argsort(columns["p"])[:rows]
    frame = named(columns, log_odds="B", effect="logFC", p="P.Value")[best]
    np.testing.assert_allclose(harmonized(cli, frame), z[best], atol=1e-6)


def test_a_log_odds_alone_gives_no_sign_and_warns_if_it_is_named(cli):
    columns, z = regression(3)
    frame = named(columns, log_odds="B", noise="other", p="P")
    np.testing.assert_allclose(harmonized(cli, frame), np.abs(z), atol=1e-6)
    assert warning_codes() == set()
    harmonized(cli, frame, "--col", "beta=B")
    assert warning_codes() == {"z_p_disagree"}


@pytest.mark.parametrize("names", [("alpha", "se_alpha", "p_alpha"), ("a", "a_se", "a_p"), ("V1", "V2", "V3")], ids=str)
def test_naming_one_column_brings_its_own_set(cli, names):
    own = dict(zip(names, [(1, "effect"), (1, "se"), (1, "p")], strict=True))
    frame = table(beta=(2, "effect"), se=(2, "se"), p=(2, "p"), **own)
    for role, name in zip(("beta", "se", "p"), names, strict=True):
        np.testing.assert_allclose(harmonized(cli, frame, "--col", f"{role}={name}"), regression(1, shared=60)[1])
        assert warning_codes() == set()
    assert "no test" in cli("harmonize", "it.tsv", "--col", f"beta={names[0]}", "--col", "se=se", code=1).err


def test_an_effect_without_a_set_is_not_divided_by_anothers_se(cli):
    save(table(beta=(2, "effect"), se=(2, "se"), p=(2, "p"), mine=(1, "effect")), "it.tsv")
    assert "--col 1:se=COLUMN" in cli("harmonize", "it.tsv", "--col", "beta=mine", code=1).err


def test_a_corrected_p_that_is_named_takes_the_sign_of_its_test(cli):
    columns, z = regression(4)
    frame = named(columns, effect="beta", se="se", p="p").with_columns(bacon=2 * stats.norm.sf(np.abs(z) / 1.3))
    np.testing.assert_allclose(harmonized(cli, frame, "--col", "p=bacon"), z / 1.3, atol=1e-6)
    assert warning_codes() == set()


@pytest.mark.parametrize("header", ["p_alpha p_beta", "b1 se1 b2 se2", "beta.x se.x beta.y se.y"])
def test_a_study_with_two_sets_is_put_to_the_user(cli, header):
    parts = [(1, "p"), (2, "p")] if "p_" in header else [(1, "effect"), (1, "se"), (2, "effect"), (2, "se")]
    frame = table(**dict(zip(header.split(), parts, strict=True)))
    message = cli("harmonize", save(frame, "it.tsv"), code=1).err
    np.testing.assert_allclose(np.abs(harmonized(cli, frame, *pasted(message))), np.abs(regression(1, shared=60)[1]))


TWO = [(seed, part) for seed in (1, 2) for part in ("effect", "se", "p")]


@pytest.mark.parametrize(
    ("header", "studies"),
    [
        ("alpha se_alpha p_alpha beta se_beta p_beta", ["alpha", "beta"]),
        ("a se_a p_a b se_b p_b", ["a", "b"]),
        ("Estimate.x SE.x P.x Estimate.y SE.y P.y", ["x", "y"]),
        ("XM_coef XM_err XM_sig MY_coef MY_err MY_sig", ["XM", "MY"]),
        ("V1 V2 V3 V4 V5 V6", ["V1", "V4"]),
    ],
)
def test_a_table_of_two_sets_is_two_studies(cli, header, studies):
    cli("mediation", save(table(**dict(zip(header.split(), TWO, strict=True))), "it.tsv"), "--strict", "-o", "run")
    assert record()["studies"] == studies and 55 <= record()["discoveries"] <= 75
    for seed, study in enumerate(studies, 1):
        np.testing.assert_allclose(read_table("run.tsv")[f"z_{study}"], regression(seed, shared=60)[1])


def test_a_tables_t_takes_its_size_from_p(cli):
    (first, z), (second, _) = regression(1, 10, 60), regression(2, 10, 60)
    frame = named(first, effect="a", se="se_a", p="p_a").hstack(named(second, effect="b", se="se_b", p="p_b")[:, 1:])
    np.testing.assert_allclose(cli("mediation", save(frame, "it.tsv"), "--strict").table["z_a"], z, atol=1e-5)


def test_a_third_set_or_a_second_analysis_is_not_taken_for_a_study(cli):
    two = table(**dict(zip(["b1", "se1", "p1", "b2", "se2", "p2"], TWO, strict=True)))
    message = cli("mediation", save(two.hstack(table(b3=(3, "effect"), se3=(3, "se"))[:, 1:]), "it.tsv"), code=1).err
    assert "--beta b1,b2" in message
    assert cli("mediation", "it.tsv", "--beta", "b3,b1").table.columns[9:11] == ["z_b3", "z_b1"]
    again = two.select(
        "cpg", "b1", "se1", b2=pl.col("b1") + 0.5 * pl.col("b2") / pl.col("se2") * pl.col("se1"), se2="se1"
    )
    assert "two analyses of one study" in cli("mediation", save(again, "it.tsv"), code=1).err


def test_a_table_whose_studies_have_different_effect_alleles_is_aligned(cli):
    frame = table(**dict(zip(["beta.x", "se.x", "p.x", "beta.y", "se.y", "p.y"], TWO, strict=True))).rename(
        {"cpg": "SNP"}
    )
    swapped = np.arange(ROWS) % 2 == 1
    alleles = {"EA.x": "A", "OA.x": "G", "EA.y": np.where(swapped, "G", "A"), "OA.y": np.where(swapped, "A", "G")}
    frame = frame.with_columns(SNP=pl.format("rs{}", pl.int_range(ROWS)), **{n: pl.lit(v) for n, v in alleles.items()})
    z = regression(2, shared=60)[1]
    by_sets = cli("replicate", save(frame, "it.tsv"), "-o", "run.tsv")
    np.testing.assert_allclose(read_table("run.tsv")["z_y"], np.where(swapped, -z, z))
    assert "y was aligned from EA.y" in by_sets.err
    # Its own output has the same two effect alleles, and a z that is aligned already.
    np.testing.assert_allclose(cli("replicate", "run.tsv").table["z_y"], np.where(swapped, -z, z))
    by_z = frame.with_columns(first=pl.col("beta.x") / pl.col("se.x"), **{"z.y": z}).rename({"first": "z.x"})
    save(by_z.select("SNP", "z.x", "z.y", *alleles), "z.tsv")
    lfdr = cli("replicate", "z.tsv", "--z", "z.x,z.y").table["lfdr"]
    np.testing.assert_allclose(lfdr, read_table("run.tsv")["lfdr"], rtol=1e-4)


@pytest.mark.parametrize(
    ("option", "columns", "outcome"),
    [
        ("--z", "b1,b2", "--beta b1,b2"),
        ("--z", "p1,p2", "--beta b1,b2"),
        ("--p", "se1,se2", "--beta b1,b2"),
        ("--beta", "se1,se2", "--beta b1,b2"),
        ("--p", "x1,x2", "[adjusted_p]"),
        ("--z", "small1,small2", "[deflated_z]"),
    ],
)
def test_columns_that_are_not_what_they_are_named_stop_or_warn(cli, option, columns, outcome):
    others = {"x1": (1, "fdr"), "x2": (2, "fdr"), "small1": (3, "effect"), "small2": (4, "effect")}
    frame = table(**dict(zip(["b1", "se1", "p1", "b2", "se2", "p2"], TWO, strict=True)), **others)
    frame = frame.rename({"x1": "p_x1", "x2": "p_x2"}) if "x1" in columns else frame
    err = cli("mediation", save(frame, "it.tsv"), option, columns.replace("x", "p_x"), code=None).err
    assert outcome in err


def test_a_bound_on_p_is_a_floor(cli):
    columns, z = regression(5)
    frame = named(columns, effect="beta", se="se").with_columns(
        p=pl.Series(["< 0.001" if p < 0.001 else f"{p:.4g}" for p in columns["p"]])
    )
    np.testing.assert_allclose(harmonized(cli, frame), z)
    assert warning_codes() == set()
    np.testing.assert_allclose(harmonized(cli, frame.drop("se")), z.clip(-3.2905, 3.2905), atol=1e-3)
    assert (warning_codes(), dropped()) == ({"floored_p"}, {})


@pytest.mark.parametrize(
    ("header", "effect_allele"),
    [
        ("A1 A2 beta_A2 se", "G"),
        ("A1 A2 EFFECT_A1 SE", "A"),
        ("A1 A2 beta_allele2 SE", "G"),
        ("REF ALT beta_REF se_REF", "A"),
        ("A1 A2 A2_beta A2_se", "G"),
    ],
)
def test_a_name_may_say_whose_effect_it_is(cli, header, effect_allele):
    found = cli("harmonize", text_file("it.txt", f"SNP {header}", "rs1 A G 0.2 0.1")).table
    assert found.select("effect_allele", "z_it").row(0) == (effect_allele, 2)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "#CHROM POS REF ALT N_INFORMATIVE HWE_PVALUE U_STAT SQRT_V_STAT ALT_EFFSIZE PVALUE",
            "1 5 A G 9 0.9 -20 10 -0.2 0.0455",
        ),
        ("CHROM POS REF ALT N_INFORMATIVE AF STAT DIRECTION PVALUE", "1 5 A G 9 0.3 4 - 0.0455"),
        ("SNP CHR POS REF ALT N MISSRATE AF SCORE VAR PVAL", "rs1 1 5 A G 9 0 0.3 -20 100 0.0455"),
    ],
)
def test_a_score_test_keeps_its_sign(cli, header, row):
    found = cli("harmonize", text_file("it.txt", header, row), "--strict").table
    assert found.select("effect_allele", pl.col("z_it").round(3)).row(0) == ("G", -2)


def test_gmmats_meta_analysis_leaves_the_effect_allele_to_the_user(cli):
    text_file("it.txt", "SNP A1 A2 N AF SCORE VAR PVAL", "rs1 A G 9 0.3 -20 100 0.0455")
    assert "does not say which is the effect allele" in cli("harmonize", "it.txt", code=1).err
    found = cli("harmonize", "it.txt", "--col", "effect_allele=A2").table
    assert found.select("effect_allele", "other_allele", pl.col("z_it").round(3)).row(0) == ("G", "A", -2)


@pytest.mark.parametrize("effect", ["beta", "odds_ratio"])
def test_the_catalogs_rows_that_could_not_be_harmonised_may_come_first(cli, monkeypatch, effect):
    monkeypatch.setattr(lines, "FIRST_BLOCK_BYTES", 2_000)
    header = "hm_rsid hm_chrom hm_pos hm_other_allele hm_effect_allele hm_beta hm_odds_ratio beta odds_ratio p_value"
    effects = "-0.2 NA" if effect == "beta" else "NA 0.8"
    rows = [f"{'NA ' * 7}{effects} 0.0455"] * 200 + [
        f"rs{at} 1 {at} A G {effects} {effects} 0.0455" for at in range(1, 301)
    ]
    found = cli("harmonize", text_file("it.txt", header, *rows)).table
    assert found.select("chromosome", "effect_allele", pl.col("z_it").round(3)).rows() == [(1, "G", -2)] * 300


@pytest.mark.parametrize("degrees", [4, 30, 1000])
def test_the_approximation_of_t_is_close(degrees):
    t = np.linspace(0, 20, 200)
    np.testing.assert_allclose(t_as_z(t, degrees), stats.norm.isf(stats.t.sf(t, degrees)), atol=0.05, rtol=0.02)


@pytest.mark.parametrize("degrees", [None, 20])
@pytest.mark.parametrize("adjusted", ["fdr", "bonferroni"])
def test_an_adjusted_p_is_not_taken_for_the_se_of_a_t(cli, adjusted, degrees):
    columns, z = regression(6, degrees)
    columns["bonferroni"] = np.minimum(columns["p"] * ROWS, 1)
    frame = named(columns, t="statistic", p="pvalue", effect="beta", **{adjusted: "V4"})
    np.testing.assert_allclose(harmonized(cli, frame, "--keep", "beta,se", "--strict"), z, atol=1e-5)
    np.testing.assert_allclose(read_table("run.tsv")["beta_it", "se_it"], np.c_[columns["effect"], columns["se"]])


@pytest.mark.parametrize(
    "header",
    [
        "alpha_hat alpha_se beta_hat beta_se IDE",
        "alpha alpha_se beta beta_se alpha*beta",
        "alpha se_a beta se_b ab",
        "a_path a_se b_path b_se ab",
        "beta_AF se_AF beta_t se_t x",
    ],
)
def test_without_p_an_effect_is_paired_with_the_se_that_names_it(cli, header):
    *names, product = header.split()
    frame = table(**dict(zip(names, [(1, "effect"), (1, "se"), (2, "effect"), (2, "se")], strict=True)))
    frame = frame.with_columns((frame[names[0]] * frame[names[2]]).alias(product))
    for options in ([], ["--beta", f"{names[0]},{names[2]}"]):
        found = cli("mediation", save(frame, "it.tsv"), *options, "--names", "x,y", "--keep", "beta").table
        np.testing.assert_allclose(found["indirect_effect"], frame[product])
        np.testing.assert_allclose(
            found["z_x", "z_y"].to_numpy().T, [regression(seed, shared=60)[1] for seed in (1, 2)]
        )


def test_an_indirect_effect_is_not_taken_for_a_path(cli):
    frame = table(
        **dict(zip(["alpha_hat", "alpha_se", "alpha_sig", "beta_hat", "beta_se", "beta_sig"], TWO, strict=True))
    )
    frame = frame.with_columns(
        IDE=frame["alpha_hat"] * frame["beta_hat"], IDE_se=frame["alpha_se"] * frame["beta_se"] * 3
    )
    assert "--beta alpha_hat,beta_hat" in cli("mediation", save(frame, "it.tsv"), code=1).err


def test_a_third_p_is_put_to_the_user_unless_it_combines_the_other_two(cli):
    two = table(**dict(zip(["b1", "se1", "p1", "b2", "se2", "p2"], TWO, strict=True)))
    cli("mediation", save(two.with_columns(p_joint=pl.max_horizontal("p1", "p2")), "it.tsv"))
    assert "3 sets" in cli("mediation", save(two.with_columns(p_other=regression(3)[0]["p"]), "it.tsv"), code=1).err


@pytest.mark.parametrize("effect", ["logFC", "delta"])
def test_a_noisy_log_odds_in_a_filtered_table_gives_no_sign(cli, effect):
    columns, z = regression(7)
    columns["log_odds"] += columns["noise"] / 2
    kept = columns["p"] < 0.05
    found = harmonized(cli, named(columns, log_odds="B", effect=effect, p="P.Value").filter(kept))
    np.testing.assert_allclose(found, z[kept] if effect == "logFC" else np.abs(z[kept]), atol=1e-6)


def test_a_logarithm_of_p_in_another_base_is_not_guessed(cli):
    columns, _ = regression(8)
    columns["ln_p"] = -np.log(columns["p"])
    cli("harmonize", save(named(columns, ln_p="neg_ln_p", effect="logFC"), "it.tsv"), code=1)


def test_an_odds_ratio_beside_its_z_is_named_as_one(cli):
    columns, z = regression(9)
    frame = named(columns, ratio="estimate", se="std.error", t="statistic", p="p.value")
    message = cli("harmonize", save(frame, "it.tsv"), code=1).err
    np.testing.assert_allclose(harmonized(cli, frame, *pasted(message)), z)
