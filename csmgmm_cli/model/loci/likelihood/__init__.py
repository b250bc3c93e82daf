"""The hypotheses for a region, their likelihoods and their priors."""
