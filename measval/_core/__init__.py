"""Error sources, derivatives, and their combination into B, S, dof and U. Knows no units."""
