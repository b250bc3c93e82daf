"""summarise.py SUMMARY.tsv ANALYSIS.json...: one row for each analysis."""

import csv
import json
import sys
from pathlib import Path
from typing import Any


def summary_row(path: Path) -> dict[str, Any]:
    run = json.loads(path.read_text())
    # What went wrong in a raw file was seen when it was harmonised, not in the analysis.
    harmonised = [] if "scan" in run else run["inputs"]
    studies = [json.loads(Path(source["path"]).with_suffix(".json").read_text()) for source in harmonised]
    warnings = [warning["code"] for warning in run["warnings"]]
    warnings += [f"{study['studies'][0]}:{warning['code']}" for study in studies for warning in study["warnings"]]
    model = "loci" if run.get("unit") == "locus" else run["options"]["model"] or "csmgmm"
    return {
        "analysis": path.stem,
        "test": run["test"],
        "studies": ",".join(run["studies"]),
        "model": run["fits"][0]["model"] if run["fits"] else model,
        "fdr": run["fdr"],
        "rows": run["rows"],
        "discoveries": run["discoveries"],
        "loci": "NA" if run["loci"] is None else run["loci"],
        "warnings": ",".join(dict.fromkeys(warnings)) or "none",
        "unit": run.get("unit", "variant"),
        "loci_that_hold": "NA" if run.get("loci_that_hold") is None else run["loci_that_hold"],
    }


if __name__ == "__main__":
    summary, *records = map(Path, sys.argv[1:])
    rows = [summary_row(path) for path in records]
    with summary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, rows[0], delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
