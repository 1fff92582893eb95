"""Units. The only part of measval that talks to pint, apart from one error class."""
