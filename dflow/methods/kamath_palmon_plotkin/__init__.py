"""Kamath, Palmon and Plotkin's local method for min-cost."""
