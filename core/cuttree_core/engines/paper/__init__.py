"""*Deterministic Almost-Linear-Time Gomory-Hu Trees* (arXiv 2507.20354), a module a section. See docs/paper.md."""
