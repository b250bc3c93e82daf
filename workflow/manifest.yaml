# An example manifest. Paths are relative to the folder in which Snakemake runs.
results: results/workflow

studies:
  lung: {path: example_data/study1.tsv.gz, options: --exclude MHC}
  heart: {path: example_data/study2.tsv.gz}
  bmi: {path: example_data/study3.tsv.gz, options: --min-maf 0.02}
  asthma: {path: example_data/ld/study1.tsv.gz}
  eczema: {path: example_data/ld/study2.tsv.gz}

analyses:
  lung_heart: {test: pleiotropy, studies: [lung, heart]}
  all_three: {test: pleiotropy, studies: [lung, heart, bmi], options: --model adaptive}
  heart_bmi: {test: replicate, studies: [heart, bmi], options: --fdr 0.05}
  asthma_eczema: {test: pleiotropy, studies: [asthma, eczema], unit: locus}
