"""What every model stands on: tables of state, snapshots, kernels, results and errors."""
