"""An LD panel in PLINK's formats: its variants, their match to the rows, and its genotypes."""
