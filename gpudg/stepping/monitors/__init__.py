"""What is measured as the state steps: receivers, energy, Fourier sums and signs of a blow-up."""
