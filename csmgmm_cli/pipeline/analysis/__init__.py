"""The analysis behind mediation, pleiotropy and replicate, on variants or on loci."""
