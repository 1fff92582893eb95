"""Files, text, black-box functions and pandas."""
