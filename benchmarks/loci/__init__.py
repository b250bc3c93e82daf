"""The FDR and power of loci and genes, on genomes with coalescent LD. Run it with `make validate-loci`."""
