"""From derivatives to the uncertainty components B, S and dof, and to U. It knows no units.

`scalar_components.py` has the whole error model in its simplest form, and `models.py` gives U.
`routes.py` chooses the fastest route for each value.
"""
