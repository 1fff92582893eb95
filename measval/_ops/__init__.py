"""Operations on values: derivative rules, and the numpy functions built from them."""
