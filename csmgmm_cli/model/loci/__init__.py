"""The locus model: a mixture over regions, which asks whether one variant is behind all the studies."""
