"""Each paper's inputs and printed values, and their comparison with ours."""
