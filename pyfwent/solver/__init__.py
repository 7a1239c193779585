"""The projection onto the k-separable states: two engines and the refinement of their atoms."""
