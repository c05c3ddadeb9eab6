"""The sizes of the patches into which wholly marked crypts grow by fission."""
