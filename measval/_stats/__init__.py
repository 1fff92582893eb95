"""Error terms and fitted curves from data, and checks of first order."""
