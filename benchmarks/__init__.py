"""symwave beside its peers. Run `make bench`."""
