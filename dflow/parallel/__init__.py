"""Ranks, parts and the messages between them. The only importer of mpi4py and pymetis."""
