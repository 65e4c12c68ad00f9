"""The sparse path. Importing its modules loads scipy.sparse, so the dense path does not."""
