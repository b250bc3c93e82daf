"""With an LD panel: split each region into signals, which the locus model then scores as it does regions."""
