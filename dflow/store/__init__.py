"""The run file. The only importer of h5py; docs/run-file.md has the layout."""
