"""Values as text."""

from measval._measured import Measured


def format_value(value: Measured, spec: str) -> str:
    return f"{value.nominal} ± {value.uncertainty()} {value._unit.label}".rstrip()


def repr_value(value: Measured) -> str:
    return f"<Measured {value}>"
