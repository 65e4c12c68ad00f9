"""Evidence for geoadj: published numbers, public data, seeded simulations and a benchmark."""
