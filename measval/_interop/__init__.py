"""Files, text, `math`, black-box functions, solvers and pandas."""
