"""The machine: files, the store of simulations, progress, Ctrl-C and the shell."""
