"""Garg and Könemann's multiplicative weights."""
