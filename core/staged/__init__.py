"""A monthly Markov model of any staged cancer, after Park et al. 2023 (doi 10.1038/s41598-023-46751-3)."""
