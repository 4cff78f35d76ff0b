"""One method a file. Each has `poles(window, order)`, which gives poles s per sample, for an order of 1 or more."""
