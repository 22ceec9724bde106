"""What a run is given: the notebooks' sources, and their parameters as people type them."""
