"""What `mcacore verify` runs: one module for each kernel, each with a tuple `CASES`."""
