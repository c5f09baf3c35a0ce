"""How time and memory change with the ranks and with the problem's size."""
