"""The files beside the studies: exclusions, LD blocks, genes, chains, LD scores and correlation matrices."""
